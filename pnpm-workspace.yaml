packages:
  # Listed so that changesets versions and publishes the root package with the others.
  - .
  - packages/*
onlyBuiltDependencies:
  - better-sqlite3
  - esbuild
ignoredBuiltDependencies:
  - msgpackr-extract

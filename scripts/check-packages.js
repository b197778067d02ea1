// Checks the tarballs of the built packages, as they would be published.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { globSync } from 'tinyglobby';
import { pack, packages } from './packages.js';
import { root, run } from './run.js';

const tarballs = pack();
for (const { manifest } of packages) {
  const tarball = tarballs[manifest.name];
  const files = execFileSync('tar', ['-tzf', tarball], { encoding: 'utf8' }).split(/\r?\n/);
  for (const file of ['LICENSE', 'README.md']) {
    assert(files.includes(`package/${file}`), `The tarball of ${manifest.name} has no ${file}.`);
  }
  run('publint', ['run', tarball, '--strict']);
  // The command has nothing to import, and the kit is ESM only because vitest is.
  if (!manifest.exports) continue;
  const profile = manifest.exports['.'].require ? 'strict' : 'esm-only';
  run('attw', [tarball, '--profile', profile, '--format', 'ascii', '--no-definitely-typed']);
}

// A published type could refer to an internal member, which has been left out.
const types = globSync(['dist/*.d.ts', 'packages/*/dist/*.d.ts'], { cwd: root });
run('tsc', ['--noEmit', '--strict', '--module', 'node16', '--types', 'node', ...types]);

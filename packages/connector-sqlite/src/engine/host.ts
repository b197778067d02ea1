/** What an engine needs of the thread that it runs on. */
export interface Host {
  /** Whether `send` holds the engine up while the receiver is behind. */
  readonly waits: boolean;
  /** Throws if the call under way has been cancelled. */
  check(): void;
  /** Hands over a part of the result. */
  send(part: object): void;
}

/** An error as plain data. Cloning one for another thread would lose its code. */
export interface Failure {
  name: string;
  message: string;
  code?: string;
  /** The message is a whole sentence, with the path. */
  namesFile?: boolean;
}

/** Stands for a RowferryError, which it becomes on leaving the engine. */
export const engineError = (code: 'value' | 'unsupported' | 'connect', message: string): Failure =>
  Object.assign(new Error(message), { name: 'RowferryError', code });

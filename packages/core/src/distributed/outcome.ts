import { type ErrorCode, isRowferryError, messageOf, RowferryError } from '../model/error.js';

/** An error in a form that can leave its thread. A clone would lose its code. */
interface Failure {
  readonly error: {
    readonly name: string;
    readonly message: string;
    readonly stack?: string;
    readonly code?: ErrorCode;
  };
}

export type Outcome = { readonly value: unknown } | Failure;

export function failureOf(error: unknown, mask: (text: string) => string = (text) => text): Failure {
  const { name = 'Error', stack } = error instanceof Error ? error : {};
  return {
    error: {
      name,
      message: mask(messageOf(error)),
      stack: stack && mask(stack),
      code: isRowferryError(error) ? error.code : undefined,
    },
  };
}

export function resultOf(outcome: Outcome): unknown {
  if ('value' in outcome) return outcome.value;
  const { name, message, stack, code } = outcome.error;
  throw code ? new RowferryError(code, message) : Object.assign(new Error(message), { name, stack });
}

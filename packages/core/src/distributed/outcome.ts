import { type ErrorCode, isRowferryError, Message, messageOf, partsOf, RowferryError, textOf } from '../model/index.js';
import { type Absence, absenceOf, withAbsence } from '../runtime/outage.js';

/** An error in a form that can leave its thread. A clone would lose its code. */
interface Failure {
  readonly error: {
    readonly name: string;
    readonly message: string;
    readonly parts?: Message['parts'];
    readonly stack?: string;
    readonly code?: ErrorCode;
    readonly absence?: Absence;
  };
}

export type Outcome = { readonly value: unknown } | Failure;

export function failureOf(error: unknown, mask: (text: string) => string = (text) => text): Failure {
  const { name = 'Error', stack } = error instanceof Error ? error : {};
  return {
    error: {
      name,
      message: mask(messageOf(error)),
      parts: partsOf(textOf(error)).map((part) => (typeof part === 'string' ? mask(part) : part)),
      stack: stack && mask(stack),
      code: isRowferryError(error) ? error.code : undefined,
      absence: absenceOf(error),
    },
  };
}

export function resultOf(outcome: Outcome): unknown {
  if ('value' in outcome) return outcome.value;
  const { name, message, parts = [message], stack, code, absence } = outcome.error;
  throw code
    ? withAbsence(new RowferryError(code, new Message(parts)), absence)
    : Object.assign(new Error(message), { name, stack });
}

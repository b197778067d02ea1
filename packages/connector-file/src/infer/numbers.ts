import { option } from '@rowferry/core/connector';
import type { ValueFormat } from './value-format.js';

const PLAIN = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;

function numberFormat(point: string, group: string): ValueFormat {
  const whole = `0|[1-9]\\d*|[1-9]\\d{0,2}(?:[${group}'’\\u00a0\\u202f]\\d{3})+|[1-9]\\d{0,2}(?: \\d{3})+(?=[${point}])`;
  const pattern = new RegExp(`^([-+−]?)(${whole})?(?:[${point}](\\d+))?([eE][-+]?\\d{1,3})?$`);
  return {
    family: 'number',
    chosenBy: option('decimalComma', point === ','),
    parse(text) {
      if (point === '.' && PLAIN.test(text)) return text;
      const match = pattern.exec(text);
      if (!match) return /^(?:NaN|-?Infinity)$/.test(text) ? text : undefined;
      const [, sign, digits, fraction, exponent = ''] = match;
      // +4930123 is a telephone number, and 12E3 a code, more often than either is a quantity.
      if (fraction === undefined && (digits === undefined || sign === '+' || /^[eE]\d/.test(exponent)))
        return undefined;
      const minus = sign === '' || sign === '+' ? '' : '-';
      return `${minus}${digits?.replace(/\D/g, '') ?? '0'}${fraction === undefined ? '' : `.${fraction}`}${exponent}`;
    },
  };
}

export const DECIMAL_POINT = numberFormat('.', ',');
export const DECIMAL_COMMA = numberFormat(',', '.');

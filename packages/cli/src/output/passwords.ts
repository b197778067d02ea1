const AFTER_USER = /(:\/\/[^\s/:@]*:)(?!password@host\b)[^\s/]+(?=@)/g;
const AS_PARAMETER = /((?:password|pwd)=)[^\s&;'"]+/gi;

export function startsLikeUrl(text: string): boolean {
  return /^\s*(jdbc:|[a-z][a-z0-9+]*:\/\/)/i.test(text);
}

/** Whether a path has the look of `user:password@host` or `password=…`. A drive letter is not a user. */
export function holdsPassword(path: string): boolean {
  return /:.*@|(password|pwd)=/is.test(path.replace(/^[a-z]:[\\/]/i, ''));
}

/**
 * The last guard, for a connection string that a server quotes back from SQL or from a value. It goes by form, not by
 * the known password: blanking a password such as `orders` wherever it occurs would give it away.
 */
export function maskPasswords(text: string): string {
  return text.replace(AFTER_USER, '$1***').replace(AS_PARAMETER, '$1***');
}

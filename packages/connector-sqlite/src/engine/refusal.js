/**
 * Stands for a RowferryError about a value, which it becomes on leaving the engine.
 * @param {string} message
 */
export const refusal = (message) => Object.assign(new Error(message), { name: 'RowferryError', code: 'value' });

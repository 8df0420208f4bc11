/** The sinks whose `write` encodes its record at once and leaves it unchanged, and that so need no copy of it. */
export const encodingSinks = new WeakSet<object>()

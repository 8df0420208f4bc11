import type { Sink } from './api/sink.js'

/**
 * A sink whose `write` encodes its record at once and leaves it unchanged, and that so needs no copy of it. The mark is
 * on `open`, so that a sink made from this one with writers of its own, as in `{ ...sink, open }`, does not inherit it.
 */
export interface EncodingSink<T, Transaction = unknown> extends Sink<T, Transaction> {
  readonly open: Sink<T, Transaction>['open'] & { readonly encodes: true }
}

export function encodingSink<T, Transaction>(sink: Sink<T, Transaction>): EncodingSink<T, Transaction> {
  return { ...sink, open: Object.assign(sink.open.bind(sink), { encodes: true as const }) }
}

export function isEncodingSink<T>(sink: Sink<T>): sink is EncodingSink<T> {
  return (sink as EncodingSink<T>).open.encodes === true
}

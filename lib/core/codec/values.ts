import { ValueReader } from './value-reader.js'
import { ValueWriter } from './value-writer.js'

export function encodeValues(values: Iterable<unknown>): Uint8Array<ArrayBuffer> {
  const writer = new ValueWriter()
  for (const value of values) writer.write(value)
  return writer.finish()
}

export function decodeValues(bytes: Uint8Array): unknown[] {
  const reader = new ValueReader(bytes)
  const values: unknown[] = []
  while (!reader.done) values.push(reader.read())
  return values
}

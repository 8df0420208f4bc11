import { ValueReader } from '../../core/codec/value-reader.js'

/** Leads a key group whose values have a version above 1. No key is a plain object, so it cannot be taken for one. */
interface GroupHeader {
  valueVersion: number
}

/** Opens a piece of version 1 of the checkpoint format, which holds the state of one key group itself. */
export function openKeyGroup(bytes: Uint8Array): { reader: ValueReader; valueVersion: number } {
  const past = new ValueReader(bytes)
  const { valueVersion = 1 }: Partial<GroupHeader> = Object(past.read())
  return { reader: valueVersion > 1 ? past : new ValueReader(bytes), valueVersion }
}

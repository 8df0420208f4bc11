import { gunzipSync, gzipSync } from 'node:zlib'
import type { Attribute } from '../../core/ports/table.js'

/** The table bills by the kilobyte written, and state, being mostly ids and field names, shrinks several times over. */
export const pack = (value: unknown): Uint8Array => gzipSync(JSON.stringify(value))

export const unpack = <Value>(packed: Attribute | undefined): Value =>
  JSON.parse(gunzipSync(packed as Uint8Array).toString())

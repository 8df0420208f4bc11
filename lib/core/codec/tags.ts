/**
 * The encoding of records and state. Checkpoints hold it, so a tag keeps its meaning for ever.
 *
 *     u32 end of body | body | JSON [shapes, texts]
 *
 * The body is a run of tagged values, little-endian. An object is the index of its shape (its list of keys) and then
 * its values. A short Latin-1 string lies in the body; any other is the next entry of `texts`.
 *
 * An entry of the state store holds one value. What neighbours mostly share comes first, so that a file leaves it out:
 *
 *     JSON [version, shapes] | line feed | big-endian u32 end of body | body | JSON texts, if there are any
 */
export enum Tag {
  undefined = 0,
  null = 1,
  false = 2,
  true = 3,
  int32 = 4,
  float64 = 5,
  bigint = 6,
  text = 7,
  date = 8,
  array = 9,
  object = 10,
  bareObject = 11,
  map = 12,
  set = 13,
  binary = 14,
  /** Plus the length. */
  shortText = 16,
  /** Plus the value. */
  smallInteger = 32,
}

/** V8 copies substrings up to this length. A longer one would keep its whole batch alive from inside keyed state. */
export const SHORT_TEXT_LENGTH = 12

export const SMALL_INTEGER_LIMIT = 256 - Tag.smallInteger

/** Deeper data is taken to be circular. */
export const MAX_DEPTH = 200

/** Stored by index. */
export const BINARY_TYPES = [
  'Uint8Array',
  'Buffer',
  'ArrayBuffer',
  'Int8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
] as const

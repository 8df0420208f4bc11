import { objectLiteral } from '../../../core/codec/object-literal.js'

/** What a shape reader needs of its scanner. */
export interface JsonCursor {
  /** The block as Latin-1, which ASCII strings are cut from. */
  text: string
  at: number
  /** Reads any value at `at`, and moves past it. Undefined if it cannot. */
  value(depth: number): unknown
}

/** Reads an object with certain keys in a certain order, and moves the cursor past it. Undefined for any other text. */
export type ShapeReader = (cursor: JsonCursor, at: number, depth: number) => object | undefined

export interface MemberModel {
  key: string
  /** All between the previous value, or the start of the object, and this value. */
  label: string
  /** What the member held in the line that the shape was learnt from. It may hold anything in another. */
  likely: 'string' | 'count' | 'other'
}

/** A reader looks this far past the byte that ends its line. */
export const OVERRUN_BYTES = 8

/**
 * Plain ASCII, four bytes at a time. A byte's top bit is set in `stops` if it is beyond ASCII, a control character, a
 * quote or a backslash. Borrows only run upwards, so the lowest such bit is exact.
 */
const PLAIN_STRING = `
  if (bytes[at] === 0x22) {
    let end = at - 3, stops = 0
    while (stops === 0) {
      const word = view.getInt32((end += 4), true)
      stops = (word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101))
        & 0x80808080
    }
    end += (31 - Math.clz32(stops & -stops)) >> 3
    if (bytes[end] === 0x22) {
      value = cursor.text.substring(at + 1, end)
      at = end + 1
      break member
    }
  }`

/** A whole number of up to 15 digits, with no sign. They are taken four at a time while there are that many. */
const COUNT = `
  let end = at, count = 0, byte = 0
  for (;; end += 4) {
    const word = view.getInt32(end, true), digits = (word - 0x30303030) | 0
    if ((((word + 0x46464646) | digits) & 0x80808080) !== 0) break
    const pairs = (Math.imul(digits, 10) + (digits >>> 8)) & 0x00ff00ff
    count = count * 10000 + ((pairs & 0xff) * 100 + (pairs >>> 16))
  }
  while ((byte = bytes[end]) >= 0x30 && byte <= 0x39) {
    count = count * 10 + (byte - 0x30)
    end++
  }
  if (end > at && end - at <= 15 && byte !== 0x2e && (byte | 0x20) !== 0x65 && (bytes[at] !== 0x30 || end === at + 1)) {
    value = count <= 0x3fffffff ? count | 0 : count
    at = end
    break member
  }`

const SHORT_CUTS: Record<MemberModel['likely'], string> = { string: PLAIN_STRING, count: COUNT, other: '' }

/** Compares eight bytes at a time, as a float. No text has the bytes of a NaN or of a zero, so that is exact. */
function differs(label: Buffer): string {
  const width = label.length >= 8 ? 8 : 4
  return Array.from({ length: Math.ceil(label.length / width) }, (_, index) => {
    const offset = Math.min(index * width, label.length - width)
    return width === 8
      ? `view.getFloat64(at + ${offset}, true) !== ${label.readDoubleLE(offset)}`
      : `view.getInt32(at + ${offset}, true) !== ${label.readInt32LE(offset)}`
  }).join(' || ')
}

function readMember({ label, likely }: MemberModel, index: number): string {
  const bytes = Buffer.from(label)
  return `
    if (${differs(bytes)}) return
    at += ${bytes.length}
    member: {
      ${SHORT_CUTS[likely]}
      cursor.at = at
      value = cursor.value(depth)
      if (value === undefined) return
      at = cursor.at
    }
    const value${index} = value`
}

/** Straight-line code for one shape, which must have few enough members for a literal. */
export function compileShapeReader(members: MemberModel[], bytes: Uint8Array): ShapeReader {
  const keys = members.map(({ key }) => key)
  const source = `return function readShape(cursor, at, depth) {
    let value
    ${members.map(readMember).join('')}
    if (bytes[at] !== 0x7d) return
    cursor.at = at + 1
    return ${objectLiteral(keys, (_key, index) => `value${index}`)}
  }`
  return new Function('bytes', 'view', source)(bytes, new DataView(bytes.buffer, bytes.byteOffset, bytes.length))
}

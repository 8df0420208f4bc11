import { WIDE_MARK } from './encoding.js'

// Finds where JSON values start and end, without parsing them. All indexes are into an `Encoding.outline`.

const TAB = 9
const LF = 10
const CR = 13
const SPACE = 32
const QUOTE = 34
const STAR = 42
const COMMA = 44
const SLASH = 47
const COLON = 58
const OPEN_ARRAY = 91
const BACKSLASH = 92
const CLOSE_ARRAY = 93
const OPEN_OBJECT = 123
const CLOSE_OBJECT = 125

/** With white space and commas: Ctrl-Z, which ends a DOS file, and the record separator of RFC 7464. */
const BETWEEN_VALUES = new Set([TAB, LF, CR, SPACE, COMMA, 0x1a, 0x1e])

const UNFINISHED = -1

export interface Span {
  start: number
  end: number
}

export interface Values {
  spans: Span[]
  /** Where an unfinished value starts, or else the length. */
  end: number
  /** Whether `end` is between the items of an array. */
  inArray: boolean
}

/** The index after the string. No string holds a line break, so one ends a damaged string. */
function endOfString(codes: Uint8Array, start: number): number {
  for (let at = start + 1; at < codes.length; at++) {
    const code = codes[at]
    if (code === QUOTE) return at + 1
    if (code === LF || code === CR) return at
    if (code === BACKSLASH) at++
  }
  return UNFINISHED
}

/** After a colon, two slashes are more likely a URL in a damaged string. */
function isComment(codes: Uint8Array, slash: number): boolean {
  return (codes[slash + 1] === SLASH || codes[slash + 1] === STAR) && codes[slash - 1] !== COLON
}

function endOfComment(codes: Uint8Array, start: number): number {
  const isBlock = codes[start + 1] === STAR
  for (let at = start + 2; at < codes.length; at++) {
    if (!isBlock && (codes[at] === LF || codes[at] === CR)) return at
    if (isBlock && codes[at] === STAR && codes[at + 1] === SLASH) return at + 2
  }
  return UNFINISHED
}

/** An object that is not indented, where no value can be, is the record after one that was cut short. */
function startsAfresh(codes: Uint8Array, at: number): boolean {
  if (codes[at - 1] === SPACE || codes[at - 1] === TAB) return false
  let before = at - 1
  while ((codes[before] as number) <= SPACE) before--
  return codes[before] !== COLON && codes[before] !== COMMA && codes[before] !== OPEN_ARRAY
}

/** A string that was cut short is closed by the `{"` of the next record, and so is followed by a letter of its key. */
function endsAtNextKey(codes: Uint8Array, end: number): boolean {
  if (codes[end - 2] !== OPEN_OBJECT || codes[end - 1] !== QUOTE || end === codes.length) return false
  return /[\w$@]/.test(String.fromCharCode(codes[end] as number))
}

function endOfContainer(codes: Uint8Array, start: number): number {
  let depth = 1
  for (let at = start + 1; at < codes.length; ) {
    const code = codes[at]
    if (code === QUOTE || (code === SLASH && isComment(codes, at))) {
      at = code === QUOTE ? endOfString(codes, at) : endOfComment(codes, at)
      if (at === UNFINISHED) break
      if (code === QUOTE && endsAtNextKey(codes, at)) return at - 2
      continue
    }
    if (code === OPEN_OBJECT && startsAfresh(codes, at)) return at
    at++
    if (code === OPEN_OBJECT || code === OPEN_ARRAY) depth++
    else if ((code === CLOSE_OBJECT || code === CLOSE_ARRAY) && --depth === 0) return at
  }
  return UNFINISHED
}

/** Outside an array, anything but a container takes the rest of its line. So `1,2` is one bad value, not two good ones. */
function endOfValue(codes: Uint8Array, start: number, inArray: boolean): number {
  const first = codes[start]
  if (first === OPEN_OBJECT || first === OPEN_ARRAY) return endOfContainer(codes, start)
  if (first === QUOTE && inArray) return endOfString(codes, start)
  if (first === SLASH && isComment(codes, start)) return endOfComment(codes, start)
  for (let at = start; at < codes.length; at++) {
    const code = codes[at]
    if (
      code === LF ||
      code === CR ||
      (inArray && (code === COMMA || code === CLOSE_ARRAY || (code === SLASH && isComment(codes, at))))
    )
      return at
  }
  return UNFINISHED
}

/** The length of a byte-order mark, which joined files have inside. */
function markAt(codes: Uint8Array, at: number): number {
  if (codes[at] === 0xef && codes[at + 1] === 0xbb && codes[at + 2] === 0xbf) return 3
  return codes[at] === WIDE_MARK ? 1 : 0
}

/** The values at the top level. If `startsInArray` is given, the items of an array there count as values, and it does not. */
export function findValues(codes: Uint8Array, startsInArray?: boolean): Values {
  const spans: Span[] = []
  let inArray = startsInArray ?? false
  let at = 0
  while (at < codes.length) {
    const code = codes[at] as number
    if (BETWEEN_VALUES.has(code)) at++
    else if (startsInArray !== undefined && code === (inArray ? CLOSE_ARRAY : OPEN_ARRAY)) {
      inArray = !inArray
      at++
    } else if (markAt(codes, at) > 0) at += markAt(codes, at)
    else {
      const end = endOfValue(codes, at, inArray)
      if (end === UNFINISHED) break
      spans.push({ start: at, end })
      at = end
    }
  }
  return { spans, end: at, inArray }
}

/** The objects of a line, each with whatever else follows it. None, unless the line starts with one. */
export function findObjects(codes: Uint8Array): Span[] {
  const { spans, end } = findValues(codes)
  if (end < codes.length) spans.push({ start: end, end: codes.length })
  const objects: Span[] = []
  for (const span of spans) {
    const last = objects.at(-1)
    if (codes[span.start] === OPEN_OBJECT) objects.push(span)
    else if (last) last.end = span.end
    else break
  }
  return objects
}

/** In a key's type, a part that is null, or that is not known. */
export const ANY_PART = '?'

/** As in `number`, `Date` or `[string, ?]`. */
export function keyTypeOf(key: unknown): string {
  if (key === null || key === undefined) return ANY_PART
  if (Array.isArray(key)) return `[${key.map(keyTypeOf).join(', ')}]`
  return key instanceof Date ? 'Date' : typeof key
}

type Parts = string | Parts[]

const partsOf = (type: string): Parts => JSON.parse(type.replace(/[\w?]+/g, '"$&"'))

function partsAgree(a: Parts, b: Parts): boolean {
  if (a === ANY_PART || b === ANY_PART) return true
  if (typeof a === 'string' || typeof b === 'string') return a === b
  return a.length === b.length && a.every((part, index) => partsAgree(part, b[index] as Parts))
}

export function isKeyType(text: string): boolean {
  try {
    return /^[\w?[\], ]+$/.test(text) && partsAgree(partsOf(text), ANY_PART)
  } catch {
    return false
  }
}

/** The first of the stored types that no key of this type can equal. */
export const rivalKeyType = (stored: readonly string[], type: string): string | undefined =>
  stored.find((each) => !partsAgree(partsOf(each), partsOf(type)))

/** The stored type that a new one parts from its state. Where stored keys are of several types, one more is no news. */
export function changedKeyType(stored: readonly string[], type: string): string | undefined {
  return stored.some((each) => rivalKeyType(stored, each) !== undefined) ? undefined : rivalKeyType(stored, type)
}

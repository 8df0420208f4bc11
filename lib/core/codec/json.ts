function toJsonable(this: unknown, key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return value.toString()
  if (typeof value !== 'object' || value === null) return value
  // A Buffer has been through its own toJSON by now.
  const original = (this as Record<string, unknown>)[key]
  if (original instanceof Uint8Array) return Buffer.from(original).toString('base64')
  if (value instanceof ArrayBuffer) return Buffer.from(value).toString('base64')
  if (value instanceof Set) return [...value]
  if (value instanceof Map) {
    return [...value.keys()].every((name) => typeof name !== 'object') ? Object.fromEntries(value) : [...value]
  }
  return ArrayBuffer.isView(value) && 'length' in value ? Array.from(value as Float64Array) : value
}

/** Whether `JSON.stringify` needs no help, which makes it several times faster. Deep data is not worth the look. */
function isPlain(value: unknown, depth: number): boolean {
  if (typeof value !== 'object') return typeof value !== 'bigint'
  if (value === null) return true
  if (depth > 8) return false
  if (Array.isArray(value)) return value.every((item) => isPlain(item, depth + 1))
  if (value.constructor !== Object) return value instanceof Date
  for (const key in value) if (!isPlain((value as Record<string, unknown>)[key], depth + 1)) return false
  return true
}

/**
 * One line of JSON. A bigint becomes a string of digits, bytes become base64, a Set becomes an array, and a Map
 * becomes an object, or an array of pairs if its keys are objects.
 */
export function toJson(value: unknown): string {
  return (isPlain(value, 0) ? JSON.stringify(value) : JSON.stringify(value, toJsonable)) ?? 'null'
}

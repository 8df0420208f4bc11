/** V8 keeps a larger literal's properties in a dictionary, so nothing would be gained. */
export const MAX_LITERAL_KEYS = 100

/**
 * The source of an object literal, which is several times faster than setting properties one by one. Keys come from
 * data, and enter it only as JSON strings. Undefined if there are too many.
 */
export function objectLiteral(
  keys: readonly string[],
  sourceOfValue: (quotedKey: string, index: number) => string,
): string | undefined {
  if (keys.length > MAX_LITERAL_KEYS) return undefined
  const fields = keys.map((key, index) => {
    const quoted = JSON.stringify(key)
    // Only a computed key makes `__proto__` an ordinary property.
    return `${key === '__proto__' ? `[${quoted}]` : quoted}: ${sourceOfValue(quoted, index)}`
  })
  return `{ ${fields.join(', ')} }`
}

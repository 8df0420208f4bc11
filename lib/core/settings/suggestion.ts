import { distance } from 'fastest-levenshtein'

/** ` Did you mean "x"?` for the candidate nearest to a mistyped name, or nothing if none is near. */
export function suggestion(name: string, candidates: Iterable<string>): string {
  const typed = name.toLowerCase()
  let nearest: string | undefined
  let least = Math.max(2, typed.length / 2) + 1
  for (const candidate of candidates) {
    const known = candidate.toLowerCase()
    const edits = distance(typed, known)
    const cost = typed.length > 3 && known.includes(typed) ? Math.min(edits, 2) : edits
    if (cost < least) [nearest, least] = [candidate, cost]
  }
  return nearest === undefined ? '' : ` Did you mean "${nearest}"?`
}

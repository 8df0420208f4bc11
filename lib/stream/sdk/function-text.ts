import { ANY_PART } from '../../core/graph/key-types.js'

// What the text of a short function gives away, without calling it. Each answer is certain, or else undefined.

interface Simple {
  parameters: string
  /** The one expression that it returns. */
  result: string
}

const NAME = String.raw`[\w$]+`
const TEXT = /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`(?:\\.|[^`\\])*`/gs
/** In an outline: a name, and any fields, calls and indexes after it. */
const CHAIN = String.raw`${NAME}(?:\??\.${NAME}|\(\)|\[\])*`
const TYPES: [RegExp, string][] = [
  [/^(String\(\)|""|JSON\.stringify\(\))$/, 'string'],
  [
    new RegExp(String.raw`^${CHAIN}\.(toString|to(Lower|Upper)Case|toFixed|toISOString|join|padStart|trim)\(\)$`),
    'string',
  ],
  [new RegExp(String.raw`^(${CHAIN}\+)*""(\+(${CHAIN}|""))*$`), 'string'],
  [/^(Number|(Number\.)?parse(Int|Float)|Math\.\w+|Date\.parse)\(\)$/, 'number'],
  [new RegExp(String.raw`^(\+${CHAIN}|${CHAIN}\.getTime\(\))$`), 'number'],
  [/^BigInt\(\)$/, 'bigint'],
  [/^newDate\(\)$/, 'Date'],
  [new RegExp(String.raw`^(Boolean\(\)|!+${CHAIN})$`), 'boolean'],
]

function simpleOf(callback: unknown): Simple | undefined {
  const head = String.raw`^(?:function\s*[\w$]*\s*\(([^()]*)\)|\(([^()]*)\)\s*=>|(${NAME})\s*=>)`
  const [, first, second, third, body] = new RegExp(String.raw`${head}\s*(.*)$`, 's').exec(String(callback)) ?? []
  const result = body?.startsWith('{') ? /^\{\s*return\b([^;]*);?\s*\}$/.exec(body)?.[1] : body
  return result === undefined
    ? undefined
    : { parameters: (first ?? second ?? third ?? '').trim(), result: result.trim() }
}

/** Empties every pair of brackets, and gives the parts of the expression between its own commas. */
function partsOf(expression: string): { outline: string; text: string }[] {
  const parts = [{ outline: '', text: '' }]
  let depth = 0
  for (const character of expression) {
    if (')]}'.includes(character)) depth--
    const part = parts.at(-1) as { outline: string; text: string }
    if (depth === 0 && character === ',') parts.push({ outline: '', text: '' })
    else {
      part.text += character
      if (depth === 0) part.outline += character
    }
    if ('([{'.includes(character)) depth++
  }
  return parts
}

function typeOf({ outline, text }: { outline: string; text: string }): string | undefined {
  if (outline !== '[]') return TYPES.find(([pattern]) => pattern.test(outline))?.[1]
  const items = partsOf(text.slice(1, -1)).filter((item) => item.text !== '')
  if (items.some((item) => item.text.startsWith('...'))) return undefined
  return `[${items.map((item) => typeOf(item) ?? ANY_PART).join(', ')}]`
}

/** As `keyTypeOf` would say of its results. */
export function keyTypeFromText(keyOf: unknown): string | undefined {
  const converted = new Map<unknown, string>([
    [String, 'string'],
    [Number, 'number'],
    [BigInt, 'bigint'],
  ]).get(keyOf)
  const bare = simpleOf(keyOf)?.result.replace(TEXT, '""').replaceAll('/* @__PURE__ */', '').replace(/\s+/g, '')
  // A regular expression or a comment may hold brackets that pair with nothing.
  if (bare === undefined || /(^|[^\w$)\]])\/|\/[/*]/.test(bare)) return converted
  const [only, ...others] = partsOf(bare)
  return only && others.length === 0 ? typeOf(only) : undefined
}

/** The fields of its record that a selector reads, in alphabetical order. */
export function fieldsFromText(select: unknown): string[] | undefined {
  const { parameters, result } = simpleOf(select) ?? {}
  if (parameters === undefined || result === undefined) return undefined
  if (parameters === '') return []
  const names = /^\{([\w$,:\s]+)\}$/.exec(parameters)?.[1]?.split(',')
  if (!names && !new RegExp(`^${NAME}$`).test(parameters)) return undefined
  const fieldByName = new Map<string | undefined, string[]>(
    names
      ?.map((name) => name.split(':').map((half) => half.trim()))
      .map(([field = '', name]) => [name ?? field, [field]]) ?? [[parameters, []]],
  )
  const dotted = result
    .replaceAll('?.[', '[')
    .replaceAll('?.', '.')
    .replace(/\[(?:(\d+)|["']([\w$]+)["'])\]/g, '.$1$2')
  const fields = new Set<string>()
  for (const [, chain = '', next] of dotted.matchAll(/(?<![\w$]|(?<!\.\.)\.)([\w$]+(?:\.[\w$]+)*)(?=([([]?))/g)) {
    const [name, ...path] = chain.split('.')
    const start = fieldByName.get(name)
    if (!start) continue
    const field = [...start, ...(next === '(' ? path.slice(0, -1) : path)].join('.')
    // The record is passed on whole, or the field is chosen at run time.
    if (field === '' || next === '[') return undefined
    fields.add(field)
  }
  return [...fields].sort()
}

import { posix } from 'node:path'

interface Layer {
  /** The other folders of lib/ that it may import. */
  imports: string[]
  /** Those of which it may import only types. */
  types?: string[]
  /** If given, the only packages that it may import. */
  packages?: string[]
}

/** `cli` is left out: like functions/ and infra/, it does the wiring, and may import anything. */
const LAYERS: Record<string, Layer> = {
  core: { imports: [], packages: ['node:crypto', 'node:path', 'node:url', 'fastest-levenshtein'] },
  stream: { imports: ['core'] },
  control: { imports: ['core'] },
  platform: { imports: ['core'] },
  runtime: { imports: ['core', 'stream'] },
  api: { imports: ['core', 'control'] },
  dashboard: { imports: ['core'], types: ['api'] },
}

const STATEMENT = /^(?:import|export)\b( type\b)?(?:[^'"`=()]*?\bfrom)? *['"](?<specifier>[^'"]+)['"]/gm
const CALL = /\b(?:import|require)\(\s*['"`](?<specifier>[^'"`]+)['"`]/g

/** A folder of lib/, another folder of the repository, or nothing for a package. */
function folderOf(file: string, specifier: string): string | undefined {
  if (/^millrace(\/|$)/.test(specifier)) return 'stream'
  if (!specifier.startsWith('.')) return undefined
  const [top = '', folder] = posix.join(posix.dirname(file), specifier).split('/')
  return top === 'lib' ? folder : top
}

function objectionTo(file: string, own: string, layer: Layer, specifier: string, isType: boolean): string | undefined {
  const { imports, types = [], packages } = layer
  const folder = folderOf(file, specifier)
  if (folder === undefined) {
    return packages?.includes(specifier) === false
      ? `does no I/O, and may import only ${packages.join(', ')}`
      : undefined
  }
  if ([own, 'package.json', ...imports, ...(isType ? types : [])].includes(folder)) return undefined
  const allowed = [...imports, ...types.map((name) => `the types of ${name}`)]
  return `may import ${allowed.length > 0 ? `only ${allowed.join(' and ')}` : 'no other folder'}`
}

/** A line for each import that crosses the layers the wrong way. `file` is a path such as `lib/core/figures.ts`. */
export function forbiddenImports(file: string, source: string): string[] {
  const own = file.split('/')[1] ?? ''
  if (own === 'cli') return []
  const layer = LAYERS[own]
  if (!layer) return [`${file}: lib/ holds only cli, ${Object.keys(LAYERS).join(', ')}.`]
  return [...source.matchAll(STATEMENT), ...source.matchAll(CALL)].flatMap((match) => {
    const specifier = match.groups?.specifier ?? ''
    const objection = objectionTo(file, own, layer, specifier, match[1] === ' type')
    if (!objection) return []
    return `${file}:${source.slice(0, match.index).split('\n').length}: imports ${specifier}, but ${own} ${objection}.`
  })
}

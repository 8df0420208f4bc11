import { fileURLToPath } from 'node:url'

const MAP_MARKER = `//# ${'sourceMappingURL'}=data:application/json;base64,`
const CONTEXT_LINES = 4
const LINE_LENGTH = 400

/** The lines of a job's own code around a place in it. */
export interface SourceExcerpt {
  /** As in the failure: `file:line:column`. */
  location: string
  /** Relative to where the bundle was made. */
  file: string
  /** Lines and columns count from 1. */
  line: number
  column: number
  firstLine: number
  lines: string[]
}

interface SourceFile {
  name: string
  path: string
  text: string
}

function pathOf(source: string, root: string): string {
  const url = URL.parse(source, root || undefined)
  return url?.protocol === 'file:' ? fileURLToPath(url) : source
}

export function sourcesIn(bundle: Uint8Array): SourceFile[] {
  const bytes = Buffer.from(bundle.buffer, bundle.byteOffset, bundle.length)
  const start = bytes.lastIndexOf(MAP_MARKER)
  if (start < 0) return []
  try {
    const map = JSON.parse(Buffer.from(bytes.toString('latin1', start + MAP_MARKER.length), 'base64').toString())
    return map.sources.flatMap((name: string, index: number) => {
      const text = map.sourcesContent[index]
      return typeof text === 'string' ? [{ name: String(name), path: pathOf(name, map.sourceRoot), text }] : []
    })
  } catch {
    // Anyone with a token can store a bundle, so its map may be anything. The failure is then shown without lines.
    return []
  }
}

/** Reads the bundle's source map as data. A location whose text the map lacks is left out. */
export function sourceExcerpts(bundle: Uint8Array, locations: Iterable<string>): SourceExcerpt[] {
  const sources = sourcesIn(bundle)
  return [...new Set(locations)].flatMap((location) => {
    const [, path, ...position] = /^(.+):(\d+):(\d+)$/.exec(location) ?? []
    const [line = 0, column = 0] = position.map(Number)
    const source = sources.find((each) => each.path === path)
    const all = source?.text.split(/\r\n|[\n\r\u2028\u2029]/) ?? []
    if (!source || line < 1 || line > all.length) return []
    const firstLine = Math.max(1, line - CONTEXT_LINES)
    const lines = all
      .slice(firstLine - 1, line + CONTEXT_LINES)
      .map((text) => (text.length > LINE_LENGTH ? `${text.slice(0, LINE_LENGTH)}…` : text))
    return [{ location, file: source.name, line, column, firstLine, lines }]
  })
}

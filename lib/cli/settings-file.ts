import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { InputError } from '../core/protocol/failure.js'

export const SETTINGS_FILE = 'millrace.yaml'

/** YAML allows UTF-16, and tells it by a byte-order mark or by the zero byte of a first ASCII character. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le'
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8'
}

function flatten(mapping: Map<unknown, unknown>, prefix: string, settings: Map<string, string>): void {
  for (const [name, value] of mapping) {
    const key = prefix + String(name)
    if (value instanceof Map) flatten(value, `${key}.`, settings)
    else if (Array.isArray(value)) throw new InputError(`${key} takes one value, not a list.`)
    else if (typeof value !== 'string' || value === '') throw new InputError(`${key} has no value.`)
    else if (settings.has(key)) throw new InputError(`${key} is set twice.`)
    // Bytes of a legacy code page do no harm in a comment, but in a value they would be misread.
    else if (value.includes('\uFFFD')) throw new InputError(`The value of ${key} is not UTF-8. Save the file as UTF-8.`)
    else settings.set(key, value)
  }
}

/** Keys may be flat (`parallelism.default: 2`), nested, or a mix. Values stay text, as `-D` would give them. */
export async function parseSettingsFile(bytes: Uint8Array): Promise<Map<string, string>> {
  // The package is CommonJS, which the build exposes to a dynamic import only as its default export.
  const { parseDocument } = (await import('yaml')).default
  const text = new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/\r\n?/g, '\n')
    // Text copied from a web page has no-break spaces where YAML needs plain ones.
    .replace(/(?<=^[ \u00a0]*|:)\u00a0/gm, ' ')
  const document = parseDocument(text, { schema: 'failsafe' })
  const [error] = document.errors
  if (error) throw new InputError(error.message.trimEnd())
  const content: unknown = document.toJS({ mapAsMap: true })
  const settings = new Map<string, string>()
  if (content instanceof Map) flatten(content, '', settings)
  else if (content) throw new InputError('Write each setting as "key: value", with a space after the colon.')
  return settings
}

/** The settings in a folder's `millrace.yaml`; none if it has no such file. */
export async function readSettingsFile(directory: string): Promise<Map<string, string>> {
  const bytes = await readFile(join(directory, SETTINGS_FILE)).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error
  })
  return bytes ? parseSettingsFile(bytes) : new Map()
}

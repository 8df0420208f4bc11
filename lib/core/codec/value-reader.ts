import { objectLiteral } from './object-literal.js'
import { BINARY_TYPES, Tag } from './tags.js'

type ObjectBuilder = (reader: ValueReader) => object

const MAX_COMPILED_SHAPES = 1024
const compiledBuilders = new Map<string, ObjectBuilder>()

function builderFor(keys: string[]): ObjectBuilder {
  const signature = JSON.stringify(keys)
  let builder = compiledBuilders.get(signature)
  if (builder) return builder
  const literal = compiledBuilders.size < MAX_COMPILED_SHAPES && objectLiteral(keys, () => 'reader.read()')
  if (!literal) return (reader) => Object.fromEntries(keys.map((key) => [key, reader.read()]))
  builder = new Function('reader', `return ${literal}`) as ObjectBuilder
  compiledBuilders.set(signature, builder)
  return builder
}

/** What a reader works from, once the shapes and the texts have been parsed. */
interface Parts {
  bytes: Uint8Array
  view: DataView
  end: number
  body: string
  builders: ObjectBuilder[]
  texts: string[]
}

function partsOfBatch(bytes: Uint8Array): Parts {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  const end = view.getUint32(0, true)
  const [shapes, texts] = JSON.parse(buffer.toString('utf8', end)) as [string[][], string[]]
  return { bytes, view, end, body: buffer.toString('latin1', 0, end), builders: shapes.map(builderFor), texts }
}

const MAX_KNOWN_HEADERS = 256
const knownHeaders = new Map<string, [version: number, builders: ObjectBuilder[]]>()

function headerOf(text: string): [version: number, builders: ObjectBuilder[]] {
  const known = knownHeaders.get(text)
  if (known) return known
  const bytes = Buffer.from(text, 'latin1')
  const [version, shapes] = JSON.parse(bytes.toString()) as [number, string[][]]
  if (knownHeaders.size === MAX_KNOWN_HEADERS) knownHeaders.clear()
  // The text is a slice, and would keep all that it was cut from alive.
  knownHeaders.set(bytes.toString('latin1'), [version, shapes.map(builderFor)])
  return headerOf(text)
}

/** Serves each entry that fits, since an entry is read at once. */
const scratch = viewed(64 * 1024)

function viewed(length: number): { buffer: Buffer; bytes: Uint8Array; view: DataView } {
  const memory = new ArrayBuffer(length)
  return { buffer: Buffer.from(memory), bytes: new Uint8Array(memory), view: new DataView(memory) }
}

/** Reads what a `ValueWriter` wrote, one value at a time. */
export class ValueReader {
  private readonly bytes: Uint8Array
  private readonly view: DataView
  private readonly end: number
  /** The body as Latin-1, which short strings are cut from. */
  private readonly body: string
  private readonly builders: ObjectBuilder[]
  private readonly texts: string[]
  private nextText = 0
  private position = 4

  constructor(source: Uint8Array | Parts) {
    const parts = 'builders' in source ? source : partsOfBatch(source)
    this.bytes = parts.bytes
    this.view = parts.view
    this.end = parts.end
    this.body = parts.body
    this.builders = parts.builders
    this.texts = parts.texts
  }

  /** Reads what `ValueWriter.entryOf` gave. */
  static readEntry(entry: string): [version: number, value: unknown] {
    const bodyAt = entry.indexOf('\n') + 1
    const [version, builders] = headerOf(entry.slice(0, bodyAt))
    const body = entry.slice(bodyAt)
    const { buffer, bytes, view } = body.length <= scratch.bytes.length ? scratch : viewed(body.length)
    buffer.write(body, 'latin1')
    const end = view.getUint32(0, false)
    const texts: string[] = end === body.length ? [] : JSON.parse(buffer.toString('utf8', end, body.length))
    return [version, new ValueReader({ bytes, view, end, body, builders, texts }).read()]
  }

  get done(): boolean {
    return this.position >= this.end
  }

  readByte(): number {
    return this.bytes[this.position++] as number
  }

  readFloat(): number {
    this.position += 8
    return this.view.getFloat64(this.position - 8, true)
  }

  read(): unknown {
    const tag = this.readByte()
    if (tag >= Tag.smallInteger) return tag - Tag.smallInteger
    if (tag >= Tag.shortText) {
      const start = this.position
      this.position += tag - Tag.shortText
      return this.body.substring(start, this.position)
    }
    switch (tag) {
      case Tag.object:
        return this.object()
      case Tag.text:
        return this.texts[this.nextText++]
      case Tag.int32:
        this.position += 4
        return this.view.getInt32(this.position - 4, true)
      case Tag.float64:
        return this.readFloat()
      default:
        return this.rarer(tag)
    }
  }

  private rarer(tag: number): unknown {
    switch (tag) {
      case Tag.undefined:
        return undefined
      case Tag.null:
        return null
      case Tag.false:
        return false
      case Tag.true:
        return true
      case Tag.bigint:
        return BigInt(this.read() as string)
      case Tag.date:
        return new Date(this.readFloat())
      case Tag.array:
        return this.items()
      case Tag.set:
        return new Set(this.items())
      case Tag.bareObject:
        return Object.setPrototypeOf(this.object(), null)
      case Tag.map: {
        const map = new Map<unknown, unknown>()
        for (let left = this.count(); left > 0; left--) map.set(this.read(), this.read())
        return map
      }
      case Tag.binary:
        return this.binary()
      default:
        throw new Error(`Unknown value tag ${tag} at byte ${this.position - 1}.`)
    }
  }

  private count(): number {
    return this.read() as number
  }

  private object(): object {
    return (this.builders[this.count()] as ObjectBuilder)(this)
  }

  private items(): unknown[] {
    const items: unknown[] = []
    for (let left = this.count(); left > 0; left--) items.push(this.read())
    return items
  }

  private binary(): unknown {
    const type = BINARY_TYPES[this.count()] as (typeof BINARY_TYPES)[number]
    const length = this.count()
    const { buffer } = new Uint8Array(this.bytes.subarray(this.position, this.position + length))
    this.position += length
    if (type === 'ArrayBuffer') return buffer
    if (type === 'Buffer') return Buffer.from(buffer)
    return new (globalThis[type] as new (buffer: ArrayBuffer) => unknown)(buffer)
  }
}

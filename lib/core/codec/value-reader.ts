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

/** Reads what a `ValueWriter` wrote, one value at a time. */
export class ValueReader {
  private readonly view: DataView
  private readonly end: number
  /** The body as Latin-1, which short strings are cut from. */
  private readonly body: string
  private readonly builders: ObjectBuilder[]
  private readonly texts: string[]
  private nextText = 0
  private position = 4

  constructor(private readonly bytes: Uint8Array) {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    this.end = this.view.getUint32(0, true)
    this.body = buffer.toString('latin1', 0, this.end)
    const [shapes, texts] = JSON.parse(buffer.toString('utf8', this.end)) as [string[][], string[]]
    this.builders = shapes.map(builderFor)
    this.texts = texts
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

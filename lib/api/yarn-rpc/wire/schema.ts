import protobuf from 'protobufjs/light.js'

interface Scalars {
  bool: boolean
  bytes: Uint8Array
  float: number
  int32: number
  /** Exact up to 2^53, which covers every id and time. */
  int64: number
  sint32: number
  string: string
  uint32: number
}

type Kind = keyof Scalars | Message<unknown>
type ValueOf<K> = K extends Message<infer Value> ? Value : Scalars[K & keyof Scalars]

/** A field's number and kind. `[kind]` repeats. An enumeration is an `int32`, which is the same on the wire. */
type Field = readonly [number: number, kind: Kind | readonly [Kind], fallback?: number | string]

type Values<Fields extends Record<string, Field>> = {
  -readonly [Name in keyof Fields]: Fields[Name][1] extends readonly [infer Item]
    ? ValueOf<Item>[]
    : ValueOf<Fields[Name][1]>
}

/** What is read has every field, with a default for one that was absent. */
export type Read<M> = ValueOf<M>

/** What is written may leave any field out. */
export type Written<M> = Sparse<Read<M>>

type Sparse<Value> = Value extends Uint8Array | string | number | boolean
  ? Value
  : Value extends (infer Item)[]
    ? Sparse<Item>[]
    : { [Name in keyof Value]?: Sparse<Value[Name]> }

const root = new protobuf.Root()

/** A protobuf message whose TypeScript type follows from its declaration. Undeclared fields are skipped. */
export class Message<Value> {
  private readonly type: protobuf.Type = new protobuf.Type(`Message${root.nestedArray.length}`)

  constructor(private readonly fields: Record<string, Field>) {
    for (const [name, [number, declared, fallback]] of Object.entries(fields)) {
      const [kind] = [declared].flat() as [Kind]
      const typeName = kind instanceof Message ? kind.type.name : kind
      const rule = Array.isArray(declared) ? 'repeated' : 'optional'
      const options = fallback === undefined ? undefined : { default: fallback }
      this.type.add(new protobuf.Field(name, number, typeName, rule, undefined, options))
    }
    root.add(this.type)
  }

  encode(value: unknown): Uint8Array {
    return this.type.encode(value as object).finish()
  }

  /** With its length in front, as the parts of a frame are. */
  encodeDelimited(value: unknown): Uint8Array {
    return this.type.encodeDelimited(value as object).finish()
  }

  decode(bytes: Uint8Array): Value {
    return this.filled(this.type.toObject(this.type.decode(bytes), { longs: Number, defaults: true, arrays: true }))
  }

  private filled(value: Record<string, unknown>): Value {
    for (const [name, [, declared]] of Object.entries(this.fields)) {
      const [kind] = [declared].flat()
      if (!(kind instanceof Message)) continue
      for (const each of [value[name] ?? []].flat()) kind.filled(each as Record<string, unknown>)
      value[name] ??= kind.decode(new Uint8Array())
    }
    return value as Value
  }
}

export function message<const Fields extends Record<string, Field>>(fields: Fields): Message<Values<Fields>> {
  return new Message(fields)
}

/** The length-delimited parts of a frame. Throws if one runs past its end. */
export function partsOf(frame: Uint8Array): Uint8Array[] {
  const reader = protobuf.Reader.create(frame)
  const parts: Uint8Array[] = []
  // A call has three: two headers and the request.
  while (reader.pos < reader.len && parts.length < 3) parts.push(reader.bytes())
  return parts
}

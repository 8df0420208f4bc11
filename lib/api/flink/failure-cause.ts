// The Java Object Serialization Stream Protocol, as far as one exception needs it.
const STREAM_HEADER = 'aced0005'
const OBJECT = '73'
const CLASS = '72'
const STRING = '74'
const END_OF_CLASS = '78'
const NULL = '70'
const SERIALIZABLE = '02'
const OBJECT_FIELD = '4c'

const EXCEPTION = 'org.apache.flink.util.FlinkException'
const MESSAGE_LENGTH = 4000

const hex = (value: number, bytes: number): string => value.toString(16).padStart(bytes * 2, '0')

/** Java's modified UTF-8, which encodes each UTF-16 unit by itself, and zero in two bytes. */
function utf(text: string): string {
  const bytes = text.split('').flatMap((character) => {
    const unit = character.charCodeAt(0)
    if (unit > 0 && unit < 0x80) return [unit]
    const last = 0x80 | (unit & 0x3f)
    return unit < 0x800 ? [0xc0 | (unit >> 6), last] : [0xe0 | (unit >> 12), 0x80 | ((unit >> 6) & 0x3f), last]
  })
  return hex(bytes.length, 2) + Buffer.from(bytes).toString('hex')
}

/** Fields that are left out are null to the reader. */
function describeClass(name: string, serialVersion: bigint, stringFields: string[]): string {
  const version = BigInt.asUintN(64, serialVersion).toString(16).padStart(16, '0')
  const fields = stringFields.map((field) => OBJECT_FIELD + utf(field) + STRING + utf('Ljava/lang/String;'))
  return CLASS + utf(name) + version + SERIALIZABLE + hex(fields.length, 2) + fields.join('') + END_OF_CLASS
}

/** Flink's command line reads only the serialized form, and fails on an answer without it. */
export function failureCause(reason: string): object {
  const message = reason.slice(0, MESSAGE_LENGTH)
  const trace = `${EXCEPTION}: ${message}\n`
  const stream = [
    STREAM_HEADER + OBJECT,
    describeClass('org.apache.flink.util.SerializedThrowable', 7284183123441947635n, [
      'fullStringifiedStackTrace',
      'originalErrorClassName',
    ]),
    describeClass('java.lang.Exception', -3387516993124229948n, []),
    describeClass('java.lang.Throwable', -3042686055658047285n, ['detailMessage']),
    NULL,
    // The values come from the base class down.
    ...[message, trace, EXCEPTION].map((value) => STRING + utf(value)),
  ]
  const serialized = Buffer.from(stream.join(''), 'hex').toString('base64')
  return { class: EXCEPTION, 'stack-trace': trace, 'serialized-throwable': serialized }
}

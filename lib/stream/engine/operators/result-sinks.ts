import { toJson } from '../../../core/codec/json.js'
import { ValueWriter } from '../../../core/codec/value-writer.js'
import { InputError } from '../../../core/protocol/failure.js'
import { resultId } from '../../../core/protocol/stored-results.js'
import { fromHost } from '../../failure.js'
import type { Sink } from '../api/sink.js'
import type { JournalingSink } from '../commit-journal.js'
import type { OperatorContext } from './operator.js'

const PRINT_BUFFER_CHARACTERS = 256 * 1024
const RESULT_OBJECT_BYTES = 512 * 1024
const COLLECT_LIMIT_MB = 64

/** Lines go out as soon as the previous ones are stored, so they are prompt when few and batched when many. */
export function printSink({ host, fail }: OperatorContext, label: string | undefined): Sink<unknown> {
  const prefix = label === undefined ? '' : `${label}> `
  let lines = ''
  let sending: Promise<void> | undefined
  const send = async (): Promise<void> => {
    try {
      // The task's turn may bring more lines.
      await undefined
      while (lines !== '') {
        const text = lines.slice(0, -1)
        lines = ''
        await fromHost(host.print(text))
      }
      sending = undefined
    } catch (error) {
      fail(error)
    }
  }
  const write = (record: unknown): unknown => {
    lines += `${prefix}${typeof record === 'string' ? record : toJson(record)}\n`
    sending ??= send()
    return lines.length > PRINT_BUFFER_CHARACTERS ? sending : undefined
  }
  return { name: 'print', open: () => ({ write, flush: () => sending }) }
}

interface CollectedRecords {
  jobId: string
  /** Sorts in the order of writing. */
  id: string
  chunks: Uint8Array[]
  /** How many records each chunk has. The first release stored none. */
  counts?: number[]
}

const padded = (value: number): string => String(value).padStart(10, '0')

/** Records wait inside the checkpoint, and are stored under names that a second commit would only overwrite. */
export function collectSink({ host, task }: OperatorContext, name: string): JournalingSink<unknown, CollectedRecords> {
  const writer = new ValueWriter()
  let chunks: Uint8Array[] = []
  let counts: number[] = []
  let unsealed = 0
  let heldBytes = 0
  const seal = (): void => {
    heldBytes += writer.size
    if (writer.size > 0) {
      chunks.push(writer.finish())
      counts.push(unsealed)
    }
    unsealed = 0
    if (heldBytes <= COLLECT_LIMIT_MB * 1024 * 1024) return
    throw new InputError(
      `collect() got over ${COLLECT_LIMIT_MB} MB in one subtask between two checkpoints. Write large results to files.`,
    )
  }
  return {
    name: 'collect',
    open: () => ({
      write(record) {
        writer.write(record)
        unsealed++
        if (writer.size >= RESULT_OBJECT_BYTES) seal()
      },
      flush(checkpointId) {
        seal()
        const collected = { jobId: task.jobId, id: `${padded(checkpointId)}-${padded(task.subtask)}`, chunks, counts }
        chunks = []
        counts = []
        heldBytes = 0
        return collected.chunks.length > 0 ? collected : undefined
      },
    }),
    async commit({ jobId, id, chunks, counts }, _context, journal) {
      // What a savepoint holds was the result of the job that took it, unless that job ended before it could store it.
      if (jobId !== task.jobId && (!journal || (await journal.read()) !== undefined)) return
      for (const [index, bytes] of chunks.entries()) {
        await fromHost(host.storeResult(name, resultId(`${id}-${padded(index)}`, counts?.[index]), bytes))
      }
      if (jobId === task.jobId) await journal?.write('stored')
    },
  }
}

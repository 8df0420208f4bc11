import type { MessagePort } from 'node:worker_threads'
import type { CheckpointRequest } from '../../core/protocol/checkpoint.js'
import type { Deployment } from '../../core/protocol/directive.js'
import type { Failure } from '../../core/protocol/failure.js'
import type { TaskMetrics } from '../../core/protocol/report.js'
import type {
  CommitNote,
  CommitNoteAddress,
  Frame,
  SlotSnapshot,
  StatePiece,
  StateQuery,
} from '../../stream/engine/slot-host.js'
import type { AddressedFrame } from '../exchange/frame-packet.js'
import type { FileLine } from '../state-files/messages.js'
import type { HeapReading } from './heap-watch.js'
import type { SlotMemory } from './slot-memory.js'

/** What a slot thread needs to get ready. */
export interface Assignment extends Pick<Deployment, 'jobId' | 'epoch' | 'program' | 'parallelism' | 'maxParallelism'> {
  bundlePath: string
  /** An index into the job's placement. */
  slot: number
  /** How many slots the job was given. */
  slots: number
  metricsIntervalMs: number
  memory: SlotMemory
}

/** What the main thread needs to know of a job, whose code it never loads. */
export interface JobTraits {
  operatorNames: Map<string, string>
  bufferTimeoutMs: number
  stateDiskBytes: number | undefined
}

export interface StartOrder {
  restore?: { foreign: boolean }
  /** A direct line to each other slot of the job in this worker, by its index in the placement. */
  peers: Map<number, MessagePort>
  files: FileLine
}

/** What only the main thread can do for a slot. A call that fails is never answered: the job fails instead. */
export interface HostCalls {
  loadState(queries: StateQuery[]): Promise<StatePiece[]>
  agree(name: string, proposal: Uint8Array, scope?: 'job'): Promise<Uint8Array>
  print(lines: string): Promise<void>
  storeResult(sinkName: string, id: string, bytes: Uint8Array): Promise<void>
  readCommitNote(address: CommitNoteAddress): Promise<CommitNote | undefined>
  writeCommitNote(address: CommitNoteAddress, note: CommitNote): Promise<void>
}

export type HostCall = {
  [Method in keyof HostCalls]: { method: Method; args: Parameters<HostCalls[Method]> }
}[keyof HostCalls]

export type ToSlot =
  | { type: 'prepare'; assignment: Assignment }
  | ({ type: 'start' } & StartOrder)
  | { type: 'frames'; frames: AddressedFrame[] }
  | { type: 'trigger'; request: CheckpointRequest }
  | { type: 'commit'; checkpointId: number }
  | { type: 'answer'; callId: number; value: unknown }
  | { type: 'close' }

/** What a slot thread tells the deployment that it belongs to. */
export type SlotEvent =
  | { type: 'prepared'; traits: JobTraits }
  | { type: 'started' }
  | { type: 'frames'; frames: Frame[] }
  | { type: 'snapshot'; snapshot: SlotSnapshot }
  | { type: 'committed'; checkpointId: number }
  | { type: 'ended' }
  | { type: 'failed'; failure: Failure }
  | { type: 'call'; callId: number; call: HostCall }

export type FromSlot =
  | SlotEvent
  | { type: 'metrics'; tasks: TaskMetrics[]; heap: HeapReading }
  | { type: 'console'; stream: 'stdout' | 'stderr'; text: string }
  | { type: 'warning'; text: string }
  | { type: 'closed' }

export type PostFromSlot = (message: FromSlot, transfer?: ArrayBuffer[]) => void

import type { MessagePort } from 'node:worker_threads'
import type { Failure } from '../../core/protocol/failure.js'
import type {
  CommitNote,
  CommitNoteAddress,
  Frame,
  SlotHost,
  SlotSnapshot,
  StatePiece,
  StateQuery,
} from '../../stream/engine/slot-host.js'
import type { StateFiles } from '../../stream/state/state-files.js'
import { buffersOf, FrameBatcher } from '../exchange/frame-batcher.js'
import type { HostCall, PostFromSlot } from './messages.js'

/** The engine's view of the worker, from inside a slot thread. */
export class ThreadHost implements SlotHost {
  private readonly peers: Map<number, FrameBatcher> = new Map()
  private readonly elsewhere: FrameBatcher
  private readonly calls: Map<number, (value: unknown) => void> = new Map()
  private nextCallId: number = 0

  /** `announce` posts a change of state together with the metrics that go with it. */
  constructor(
    private readonly post: PostFromSlot,
    private readonly announce: PostFromSlot,
    peers: ReadonlyMap<number, MessagePort>,
    readonly stateFiles: StateFiles,
  ) {
    this.elsewhere = new FrameBatcher((frames, transfer) => post({ type: 'frames', frames }, transfer))
    for (const [slot, port] of peers) {
      const toPeer = (frames: Frame[], transfer: ArrayBuffer[]): void =>
        port.postMessage(
          frames.map((frame) => frame.bytes),
          transfer,
        )
      this.peers.set(slot, new FrameBatcher(toPeer))
    }
  }

  send(frame: Frame): void {
    const batcher = this.peers.get(frame.toSlot) ?? this.elsewhere
    batcher.add(frame)
  }

  loadState(queries: StateQuery[]): Promise<StatePiece[]> {
    return this.call({ method: 'loadState', args: [queries] })
  }

  agree(name: string, proposal: Uint8Array, scope?: 'job'): Promise<Uint8Array> {
    return this.call({ method: 'agree', args: [name, proposal, scope] })
  }

  print(lines: string): Promise<void> {
    return this.call({ method: 'print', args: [lines] })
  }

  storeResult(sinkName: string, id: string, bytes: Uint8Array): Promise<void> {
    return this.call({ method: 'storeResult', args: [sinkName, id, bytes] })
  }

  readCommitNote(address: CommitNoteAddress): Promise<CommitNote | undefined> {
    return this.call({ method: 'readCommitNote', args: [address] })
  }

  writeCommitNote(address: CommitNoteAddress, note: CommitNote): Promise<void> {
    return this.call({ method: 'writeCommitNote', args: [address, note] })
  }

  warn(message: string): void {
    this.post({ type: 'warning', text: message })
  }

  snapshotted(snapshot: SlotSnapshot): void {
    this.announce({ type: 'snapshot', snapshot }, buffersOf(snapshot.pieces))
  }

  ended(): void {
    this.announce({ type: 'ended' })
  }

  failed(failure: Failure): void {
    this.announce({ type: 'failed', failure })
  }

  answer(callId: number, value: unknown): void {
    this.calls.get(callId)?.(value)
    this.calls.delete(callId)
  }

  private call<Result>(call: HostCall): Promise<Result> {
    const callId = this.nextCallId++
    this.post({ type: 'call', callId, call })
    return new Promise((resolve) => this.calls.set(callId, (value) => resolve(value as Result)))
  }
}

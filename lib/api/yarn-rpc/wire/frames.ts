import { CALLER_MAGIC } from '../../../core/protocol/yarn-rpc.js'

export const RPC_VERSION = 9

/** A launch context, the largest thing that a client sends, may take far less. */
export const MAX_FRAME_BYTES = 4 * 1024 * 1024

const HADOOP_MAGIC = 'hrpc'
const MAGIC_BYTES = 4
/** After the magic: the version, a class of service and the kind of authentication. */
const GREETING_BYTES = 3
const LENGTH_BYTES = 4

export type Piece =
  /** From a master's own address, ahead of what the master itself sends. */
  | { type: 'caller'; containerId: string }
  | { type: 'frame'; bytes: Buffer }
  /** Nothing follows it. */
  | { type: 'fault'; fault: 'not-rpc' | 'version' | 'length'; message: string }

type Stage = 'magic' | 'caller-length' | 'caller' | 'greeting' | 'length' | 'frame' | 'broken'

/** Cuts what a client sends into frames, however it arrives. It holds no more than one frame and one chunk. */
export class FrameParser {
  private chunks: Buffer[] = []
  private heldBytes = 0
  private stage: Stage = 'magic'
  private neededBytes: number = MAGIC_BYTES
  private hasCaller = false

  constructor(private readonly limitBytes: number = MAX_FRAME_BYTES) {}

  push(chunk: Buffer): Piece[] {
    if (this.stage === 'broken') return []
    this.chunks.push(chunk)
    this.heldBytes += chunk.length
    if (this.heldBytes < this.neededBytes) return []
    let rest = Buffer.concat(this.chunks)
    const pieces: Piece[] = []
    while (rest.length >= this.neededBytes) {
      const bytes = rest.subarray(0, this.neededBytes)
      rest = rest.subarray(bytes.length)
      const piece = this.take(bytes)
      if (piece) pieces.push(piece)
    }
    this.chunks = [rest]
    this.heldBytes = rest.length
    return pieces
  }

  private take(bytes: Buffer): Piece | undefined {
    switch (this.stage) {
      case 'magic': {
        const magic = bytes.toString('latin1')
        if (magic === HADOOP_MAGIC) return this.expect('greeting', GREETING_BYTES)
        if (magic === CALLER_MAGIC && !this.hasCaller) return this.expect('caller-length', 1)
        return this.fail('not-rpc', "This port speaks Hadoop RPC. Millrace's HTTP API has another.")
      }
      case 'caller-length':
        return this.expect('caller', bytes.readUInt8())
      case 'caller':
        this.hasCaller = true
        this.expect('magic', MAGIC_BYTES)
        return { type: 'caller', containerId: bytes.toString('latin1') }
      case 'greeting':
        if (bytes[0] === RPC_VERSION) return this.expect('length', LENGTH_BYTES)
        return this.fail('version', `The client speaks version ${bytes[0]} of Hadoop RPC, and Millrace ${RPC_VERSION}.`)
      case 'length': {
        const length = bytes.readUInt32BE()
        if (length > 0 && length <= this.limitBytes) return this.expect('frame', length)
        return this.fail('length', `A frame must have 1 to ${this.limitBytes} bytes, and this one has ${length}.`)
      }
      default:
        this.expect('length', LENGTH_BYTES)
        return { type: 'frame', bytes }
    }
  }

  private expect(stage: Stage, bytes: number): undefined {
    this.stage = stage
    this.neededBytes = bytes
  }

  private fail(fault: Extract<Piece, { type: 'fault' }>['fault'], message: string): Piece {
    this.expect('broken', Number.POSITIVE_INFINITY)
    return { type: 'fault', fault, message }
  }
}

export function frameOf(...parts: Uint8Array[]): Buffer {
  const frame = Buffer.concat([Buffer.alloc(LENGTH_BYTES), ...parts])
  frame.writeUInt32BE(frame.length - LENGTH_BYTES)
  return frame
}

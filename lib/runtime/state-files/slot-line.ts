import { MessageChannel, type MessagePort } from 'node:worker_threads'
import type { FileLine, FileNotice, FileRequest } from './messages.js'

/** The main thread's end of a `FileLine`. All that one turn has to tell goes in one message. */
export class SlotLine {
  readonly farEnd: Pick<FileLine, 'port' | 'bell'>
  private readonly port: MessagePort
  private notices: FileNotice[] = []

  constructor(listener: (request: FileRequest) => void) {
    const { port1, port2 } = new MessageChannel()
    this.port = port1
    this.farEnd = { port: port2, bell: new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT)) }
    this.port.on('message', listener)
  }

  tell(notice: FileNotice): void {
    if (this.notices.push(notice) === 1) setImmediate(() => this.flush())
    if (notice.type === 'evicted') this.flush()
  }

  close(): void {
    this.notices.push({ type: 'stopped' })
    this.flush()
    this.port.close()
  }

  private flush(): void {
    const { notices } = this
    if (notices.length === 0) return
    this.notices = []
    const transfer = notices.flatMap((each) => (each.type === 'fetched' && each.bytes?.length ? each.bytes.buffer : []))
    this.port.postMessage(notices, transfer)
    Atomics.add(this.farEnd.bell, 0, 1)
    Atomics.notify(this.farEnd.bell, 0)
  }
}

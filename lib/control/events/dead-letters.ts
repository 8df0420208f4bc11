import { createHash } from 'node:crypto'
import type { Ports, QueueMessage } from '../../core/ports/control.js'
import { formats } from '../../core/protocol/stored-format.js'
import type { DeadLetterView } from '../../core/protocol/views.js'
import { pack, unpack } from '../table/packed-json.js'
import { keyIn, pagesOf, ranges, tableKeys } from '../table/table-keys.js'
import { addressOf } from './queued-events.js'

const SHOWN = 100

/** Lifecycle messages that kept failing. They are items of their own, so even unreadable state can have them. */
export class DeadLetters {
  constructor(private readonly ports: Ports) {}

  /** Gives the ids of the messages that could not be recorded. */
  async recordAll(messages: QueueMessage[]): Promise<string[]> {
    const failedIds: string[] = []
    for (const { messageId, body } of messages) {
      await this.record(body).catch((error) => {
        this.ports.warn(`Could not record dead letter ${messageId}.`, error)
        failedIds.push(messageId)
      })
    }
    return failedIds
  }

  private async record(body: string): Promise<void> {
    const { table, now, warn } = this.ports
    const address = addressOf(body)
    if (!address || !(await table.get(tableKeys.application(address.applicationId)))) {
      warn('Dropped a dead letter that belongs to no application.', body.slice(0, 1000))
      return
    }
    const { applicationId, type } = address
    // One tick is as good as another, so a lasting fault does not pile them up.
    const id = createHash('sha256')
      .update(type === 'tick' ? type : body)
      .digest('hex')
      .slice(0, 32)
    const letter = {
      version: formats.deadLetter.version,
      id,
      type: type.slice(0, 64),
      recordedAtMs: now(),
      body: pack(body),
    }
    await table.put({ ...keyIn(ranges.deadLetters(applicationId), id), ...letter })
  }

  async list(applicationId: string): Promise<DeadLetterView[]> {
    const items = await this.ports.table.query({ ...ranges.deadLetters(applicationId), limit: SHOWN })
    return items
      .map((item) => formats.deadLetter.check(item, 'A dead letter'))
      .map(({ id, type, recordedAtMs }) => ({ id: String(id), type: String(type), recordedAtMs: Number(recordedAtMs) }))
      .sort((a, b) => a.recordedAtMs - b.recordedAtMs)
  }

  async redrive(applicationId: string): Promise<number> {
    const { table, events } = this.ports
    let count = 0
    for await (const page of pagesOf(table, ranges.deadLetters(applicationId))) {
      await Promise.all(page.map((item) => events.send(unpack(formats.deadLetter.check(item, 'A dead letter').body))))
      await table.deleteMany(page)
      count += page.length
    }
    return count
  }
}

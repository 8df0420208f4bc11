import { connect } from '../cloud/connection.js'
import { printJson, printLines } from '../output.js'
import { drawQueues } from '../views/queues.js'
import type { ReportFlags } from './inspect.js'

export async function queues(flags: ReportFlags): Promise<void> {
  const { api } = connect(flags, 'look')
  const [cluster, live] = await Promise.all([api.queues(), api.applications({ live: true })])
  const waiting = live.flatMap(({ id, name, queue, waiting }) => (waiting ? { id, name, queue, waiting } : []))
  waiting.sort((a, b) => a.queue.localeCompare(b.queue) || a.waiting.place - b.waiting.place)
  await (flags.json ? printJson({ ...cluster, waiting }) : printLines(drawQueues(cluster, waiting)))
}

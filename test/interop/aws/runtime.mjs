// Runs the handler of an unpacked function for each message from the parent, as a warm Lambda environment does.
import { pathToFileURL } from 'node:url'

const [, file, exportName] = /^(.*)\.(\w+)$/.exec(process.argv[2])
const trueNow = Date.now
let clockAheadMs = 0
Date.now = () => trueNow() + clockAheadMs

const loading = import(pathToFileURL(`${file}.mjs`).href)
process.on('disconnect', () => process.kill(-process.pid, 'SIGKILL'))
process.on('message', async (invocation) => {
  clockAheadMs = invocation.clockAheadMs
  try {
    const handler = (await loading)[exportName]
    const deadlineMs = Date.now() + invocation.timeoutMs
    process.send({
      result: await handler(invocation.event, { getRemainingTimeInMillis: () => deadlineMs - Date.now() }),
    })
  } catch (error) {
    process.send({ error: error.stack })
  }
})

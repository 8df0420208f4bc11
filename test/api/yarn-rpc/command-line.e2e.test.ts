import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { connect } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { frameOf } from '../../../lib/api/yarn-rpc/wire/frames.js'
import { AnswerHeader, CallHeader, MethodHeader } from '../../../lib/api/yarn-rpc/wire/headers.js'
import { partsOf } from '../../../lib/api/yarn-rpc/wire/schema.js'
import { createSandbox } from '../../support/cli.js'

const EMPTY = Buffer.from([0])

test('hadoop-conf needs a cloud that answers Hadoop RPC, and points at it', async () => {
  const sandbox = await createSandbox()
  expect((await sandbox.run(['hadoop-conf', 'conf'])).stderr).toContain('millrace dev --yarn-rpc')
  await sandbox.dev(['--yarn-rpc', '0'])
  const { stdout } = await sandbox.run(['hadoop-conf', 'conf'])
  const site = await readFile(join(stdout.trim(), 'yarn-site.xml'), 'utf8')
  const socket = connect(Number(/resourcemanager\.address<\/name><value>127\.0\.0\.1:(\d+)/.exec(site)[1]), '127.0.0.1')
  onTestFinished(() => void socket.destroy())
  socket.write(Buffer.from('hrpc\x09\0\0', 'latin1'))
  socket.write(frameOf(CallHeader.encodeDelimited({ callId: -3 }), EMPTY))
  const call = async (protocol: string, method: string) => {
    const header = MethodHeader.encodeDelimited({ method, protocol: `org.apache.hadoop.yarn.api.${protocol}PB` })
    socket.write(frameOf(CallHeader.encodeDelimited({ callId: 1 }), header, EMPTY))
    const [frame] = await once(socket, 'data')
    return AnswerHeader.decode(partsOf(frame.subarray(4))[0])
  }
  expect(await call('ApplicationClientProtocol', 'getNewApplication')).toMatchObject({ callId: 1, status: 0 })
  // Only a container's own address names a master.
  expect((await call('ApplicationMasterProtocol', 'allocate')).errorMessage).toContain('$MILLRACE_SCHEDULER_ADDRESS')
})

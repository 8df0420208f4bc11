import { spawn } from 'node:child_process'
import { devNull } from 'node:os'
import { createInterface } from 'node:readline'
import { PEERS } from '../peers/catalog.js'
import { REGION } from './template.js'

/** All that any AWS client or tool of these tests is given. */
export function offlineEnvironment(endpoint: string, accessKey = 'operator') {
  return {
    PATH: process.env.PATH,
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: REGION,
    AWS_ACCESS_KEY_ID: accessKey,
    AWS_SECRET_ACCESS_KEY: 'dummy',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    SLS_TELEMETRY_DISABLED: '1',
    SAM_CLI_TELEMETRY: '0',
    NO_COLOR: '1',
  }
}

/** It ends when its standard input closes, and so never outlives this process. */
const SERVE = `
import logging, sys
from moto.server import ThreadedMotoServer
logging.getLogger('werkzeug').setLevel(logging.ERROR)
server = ThreadedMotoServer('127.0.0.1', 0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()
`

export async function startMoto() {
  const env = { ...offlineEnvironment('http://127.0.0.1:1'), PYTHONPATH: await PEERS.moto.install() }
  const child = spawn('python3', ['-c', SERVE], { env, stdio: ['pipe', 'pipe', 'inherit'] })
  for await (const port of createInterface({ input: child.stdout })) {
    return { endpoint: `http://127.0.0.1:${port}`, stop: () => child.kill('SIGKILL') }
  }
  throw new Error('moto did not start.')
}

import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startProcess } from '../support/processes.js'
import { PEERS } from './peers/catalog.js'
import { runJava } from './peers/java.js'

const STORE_PASSWORD = 'for-tests'

export const USER = { name: 'millrace', password: 'not-so-secret' }

async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = servers.map((server) => server.address().port)
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}

/** Makes a key store for 127.0.0.1, and gives its self-signed certificate. */
function createCertificate(keyStore: string) {
  const store = ['-alias', 'broker', '-keystore', keyStore, '-storepass', STORE_PASSWORD]
  const subject = ['-dname', 'CN=broker', '-ext', 'SAN=ip:127.0.0.1']
  execFileSync('keytool', ['-genkeypair', '-keyalg', 'EC', ...subject, ...store], { stdio: 'pipe' })
  return execFileSync('keytool', ['-exportcert', '-rfc', ...store], { encoding: 'utf8' })
}

/** A real broker on loopback, with one plain listener, and one that wants TLS and SASL. */
export async function startKafka() {
  const classPath = await PEERS.kafka.install()
  const directory = await mkdtemp(join(tmpdir(), 'millrace-kafka-'))
  const [plain, secure, controller] = (await freePorts(3)).map((port) => `127.0.0.1:${port}`)
  const keyStore = join(directory, 'broker.p12')
  const certificate = createCertificate(keyStore)
  const security = 'org.apache.kafka.common.security'
  const settings = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'controller.quorum.voters': `1@${controller}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: `PLAINTEXT://${plain},SASL_SSL://${secure},CONTROLLER://${controller}`,
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT',
    'log.dirs': join(directory, 'data'),
    'auto.create.topics.enable': false,
    'offsets.topic.replication.factor': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 1,
    'ssl.keystore.location': keyStore,
    'ssl.keystore.type': 'PKCS12',
    'ssl.keystore.password': STORE_PASSWORD,
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
    'listener.name.sasl_ssl.plain.sasl.jaas.config': `${security}.plain.PlainLoginModule required user_${USER.name}="${USER.password}";`,
    'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config': `${security}.scram.ScramLoginModule required;`,
  }
  const file = join(directory, 'broker.properties')
  await writeFile(
    file,
    Object.entries(settings).map(([key, value]) => `${key}=${value}\n`),
  )
  const scram = `SCRAM-SHA-512=[name=${USER.name},password=${USER.password}]`
  const quick = '-XX:TieredStopAtLevel=1'
  await runJava(
    [classPath],
    [quick, 'kafka.tools.StorageTool', 'format', '-t', 'TWlsbHJhY2VLYWZrYTAwMQ', '-c', file, '--add-scram', scram],
  )

  let broker
  const kill = async () => {
    broker.child.kill('SIGKILL')
    await broker.exited
  }
  const launch = async () => {
    broker = startProcess('java', [quick, '-Xmx512m', '-cp', classPath, 'kafka.Kafka', file], {})
    await broker.waitForOutput(/Kafka Server started/).catch(async (error) => {
      await kill()
      throw error
    })
  }
  await launch()
  return {
    plain,
    secure,
    certificate,
    classPath,
    logDirectory: settings['log.dirs'],
    restart: (whileDown?: () => unknown) => kill().then(whileDown).then(launch),
    stop: () => kill().then(() => rm(directory, { recursive: true, force: true })),
  }
}

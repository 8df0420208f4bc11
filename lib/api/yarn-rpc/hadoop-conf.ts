import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { delimiter, join, resolve } from 'node:path'
import { InputError } from '../../core/protocol/failure.js'
import { NODE_HOST, SCHEDULER_ADDRESS_VARIABLE } from '../../core/protocol/yarn-rpc.js'

const MARK = '<!-- Written by Millrace, which may write it again. -->'

export interface HadoopConf {
  gatewayPort: number
  /** Of the HTTP API. */
  endpoint: string
  /** Whether paths with no scheme, and so the tools' staging folders, are in WebHDFS and not on this machine's disk. */
  webHdfs?: boolean
  /** Hadoop's jars, as in HADOOP_CLASSPATH, for an engine that brings none. */
  classPath?: string
}

type Properties = Record<string, string>

function filesOf(directory: string, conf: HadoopConf): Record<string, Properties> {
  const { gatewayPort, endpoint, webHdfs, classPath = '' } = conf
  const gateway = `${NODE_HOST}:${gatewayPort}`
  const { host: http } = new URL(endpoint)
  const jars = classPath.split(delimiter).filter(Boolean)
  return {
    'core-site.xml': {
      'fs.defaultFS': webHdfs ? `webhdfs://${http}` : 'file:///',
      'hadoop.security.authentication': 'simple',
    },
    'yarn-site.xml': {
      'yarn.resourcemanager.hostname': NODE_HOST,
      'yarn.resourcemanager.address': gateway,
      // Hadoop expands this where it is read, so it survives being shipped to the master.
      'yarn.resourcemanager.scheduler.address': `\${env.${SCHEDULER_ADDRESS_VARIABLE}:-${gateway}}`,
      'yarn.resourcemanager.webapp.address': http,
      // Hadoop's own 15 minutes would make a cloud that is not running look like a hang.
      'yarn.resourcemanager.connect.max-wait.ms': '30000',
      'yarn.resourcemanager.connect.retry-interval.ms': '10000',
      ...(jars.length > 0 && {
        // A master reads this again for its own containers, so it must find this very folder.
        'yarn.application.classpath': [directory, ...jars].map((path) => resolve(path)).join(),
      }),
    },
  }
}

const escaped = (text: string): string => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)

function xmlOf(properties: Properties): string {
  const lines = Object.entries(properties).map(
    ([name, value]) => `  <property><name>${name}</name><value>${escaped(value)}</value></property>`,
  )
  return ['<?xml version="1.0" encoding="UTF-8"?>', MARK, '<configuration>', ...lines, '</configuration>', ''].join(
    '\n',
  )
}

/** Writes a HADOOP_CONF_DIR. If it would replace a file that is someone else's, it writes nothing. */
export async function writeHadoopConf(directory: string, conf: HadoopConf): Promise<void> {
  const contents = Object.entries(filesOf(directory, conf))
  const files = contents.map(([name, properties]) => ({ path: join(directory, name), properties }))
  try {
    await mkdir(directory, { recursive: true })
    for (const { path } of files) {
      const present = await readFile(path, 'utf8').catch((error) =>
        error.code === 'ENOENT' ? '' : Promise.reject(error),
      )
      if (present && !present.includes(MARK)) throw new Error(`Millrace did not write ${path}. Choose another folder.`)
    }
    for (const { path, properties } of files) await writeFile(path, xmlOf(properties))
  } catch (error) {
    throw new InputError(`Cannot write Hadoop's configuration to ${directory}. ${(error as Error).message}`)
  }
}

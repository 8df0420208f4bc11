import { resolve } from 'node:path'
import { readCloudStatus } from '../../../infra/local/discovery.js'
import { writeHadoopConf } from '../../api/yarn-rpc/hadoop-conf.js'
import { InputError } from '../../core/protocol/failure.js'
import { homeDirectory } from '../cloud/home.js'
import { printLines, tell } from '../output.js'

export interface HadoopConfFlags {
  webhdfs?: boolean
}

export async function hadoopConf(directory: string, { webhdfs }: HadoopConfFlags): Promise<void> {
  const home = homeDirectory()
  const cloud = await readCloudStatus(home)
  if (cloud?.yarnRpcPort === undefined) {
    const problem = cloud ? `The local cloud in ${home} does not answer Hadoop RPC` : `No local cloud runs in ${home}`
    throw new InputError(`${problem}. Start one with "millrace dev --yarn-rpc".`)
  }
  const { yarnRpcPort: gatewayPort, endpoint } = cloud
  await writeHadoopConf(directory, { gatewayPort, endpoint, webHdfs: webhdfs, classPath: process.env.HADOOP_CLASSPATH })
  await printLines([resolve(directory)])
  await tell('Set HADOOP_CONF_DIR to that folder, and Spark, Flink and the yarn command will use this cloud.')
}

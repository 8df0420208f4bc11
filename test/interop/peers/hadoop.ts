import { installFromMaven, installFromPypi } from './install.js'

export const HADOOP_VERSION = '3.4.1'

/** Gives the folder of Hadoop's jars. Not the shaded ones, whose ResourceManager speaks another dialect of JSON. */
export function installHadoop(): Promise<string> {
  return installFromMaven('hadoop', [
    `org.apache.hadoop:hadoop-minicluster:${HADOOP_VERSION}`,
    // Maven would choose an older one than Hadoop's jackson-databind needs.
    'com.fasterxml.jackson.core:jackson-core:2.12.7',
    'junit:junit:4.13.2',
    'org.mockito:mockito-core:4.11.0',
  ])
}

/** Gives a folder for PYTHONPATH with `yarn_api_client` and `hdfs`. */
export function installPythonClients(): Promise<string> {
  return installFromPypi('hadoop-python', [
    'yarn-api-client==1.0.3',
    'hdfs==2.7.3',
    'requests==2.32.3',
    'urllib3==2.2.3',
    'idna==3.10',
    'certifi==2024.8.30',
    'charset-normalizer==3.4.0',
    'six==1.16.0',
  ])
}

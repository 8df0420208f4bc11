import type { Peer } from '../../support/prerequisites/check.js'
import { fromMaven, fromNpm, fromPypi, jarFromMaven, pythonProgram, within } from './install.js'

export const FLINK_VERSION = '2.3.0'
const HADOOP_VERSION = '3.4.1'

/** The programs that tests and benchmarks install into .peers/. Each comment says what `install` gives. */
export const PEERS = {
  /** The lib/ folder of Apache Flink's binary distribution, which this Python package carries. */
  flink: within(fromPypi('flink', [`apache-flink-libraries==${FLINK_VERSION}`]), 'pyflink/lib'),
  /** The rest of that distribution: its bin/ and conf/. */
  'flink-scripts': within(fromPypi('flink-scripts', [`apache-flink==${FLINK_VERSION}`]), 'pyflink'),
  'flink-examples': jarFromMaven(
    'flink-examples',
    `org.apache.flink:flink-examples-streaming:${FLINK_VERSION}:jar:WordCount`,
  ),

  /** Hadoop's jars. Not the shaded ones, whose ResourceManager speaks another dialect of JSON. */
  hadoop: fromMaven('hadoop', [
    `org.apache.hadoop:hadoop-minicluster:${HADOOP_VERSION}`,
    // Maven would choose an older one than Hadoop's jackson-databind needs.
    'com.fasterxml.jackson.core:jackson-core:2.12.7',
    'junit:junit:4.13.2',
    'org.mockito:mockito-core:4.11.0',
  ]),
  /** The class path of Hadoop's shaded client, which clashes with nothing that an engine brings. */
  'hadoop-client': within(
    fromMaven(
      'hadoop-client',
      ['api', 'runtime'].map((part) => `org.apache.hadoop:hadoop-client-${part}:${HADOOP_VERSION}`),
    ),
    '*',
  ),
  /** A folder for PYTHONPATH with `yarn_api_client` and `hdfs`. */
  'hadoop-python': fromPypi('hadoop-python', [
    'yarn-api-client==1.0.3',
    'hdfs==2.7.3',
    'requests==2.32.3',
    'urllib3==2.2.3',
    'idna==3.10',
    'certifi==2024.8.30',
    'charset-normalizer==3.4.0',
    'six==1.16.0',
  ]),

  /** A SPARK_HOME: this Python package carries Apache Spark's bin/, jars/ and examples. */
  spark: within(fromPypi('spark', ['pyspark==4.0.1']), 'pyspark'),
  /** The Python package has no jar of examples, and Maven Central only old ones. Their Java SparkPi still runs. */
  'spark-examples': jarFromMaven('spark-examples', 'org.apache.spark:spark-examples_2.10:1.1.1'),

  /** The broker's class path. */
  kafka: within(fromMaven('kafka', ['org.apache.kafka:kafka_2.13:4.1.0', 'org.slf4j:slf4j-simple:1.7.36']), '*'),
  /** AWS's own writer of the Kinesis Producer Library's format, as a folder to require. */
  'kinesis-aggregation': within(
    fromNpm('kinesis-aggregation', 'aws-kinesis-agg@4.2.8'),
    'node_modules/aws-kinesis-agg',
  ),

  /** A folder for PYTHONPATH that holds moto and cfn-lint. */
  moto: pythonProgram('moto', ['moto[server]==5.2.7', 'cfn-lint==1.64.0']),
  /** The binary of the Node that Lambda's nodejs24.x runs. */
  'lambda-node': within(fromNpm('node', 'node@24.9.0'), 'node_modules/node/bin/node'),

  /** A folder for PYTHONPATH. The package holds the schemas of each release, so it needs no network to run. */
  'kubernetes-validate': pythonProgram('kubernetes-validate', ['kubernetes-validate==1.37.0']),
} satisfies Record<string, Peer>

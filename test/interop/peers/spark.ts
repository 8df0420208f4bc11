import { join } from 'node:path'
import { installFromPypi, installJar } from './install.js'

export const SPARK_VERSION = '4.0.1'

/** Gives a SPARK_HOME: this Python package carries Apache Spark's bin/, jars/ and examples. */
export async function installSpark(): Promise<string> {
  return join(await installFromPypi('spark', [`pyspark==${SPARK_VERSION}`]), 'pyspark')
}

export const SPARK_PI = 'org.apache.spark.examples.JavaSparkPi'

/** The Python package has no jar of examples, and Maven Central only old ones. Their Java SparkPi still runs. */
export function installSparkExamples(): Promise<string> {
  return installJar('spark-examples', 'org.apache.spark:spark-examples_2.10:1.1.1')
}

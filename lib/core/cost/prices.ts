/** Dollars for one unit: list prices of US East, before any free tier. docs/reference/cost.md gives their sources. */
export const PRICES = {
  lambdaRequests: 0.2e-6,
  /** On Arm, as the functions are. */
  lambdaGbSeconds: 0.0000133334,
  /** Each 64 KB counts as one. */
  sqsRequests: 0.4e-6,
  /** Of 1 KB. */
  dynamoDbWrites: 0.625e-6,
  /** Of 4 KB, strongly consistent. */
  dynamoDbReads: 0.125e-6,
  /** PUT, POST, COPY and LIST. */
  s3Writes: 5e-6,
  s3Reads: 0.4e-6,
  httpRequests: 1e-6,
  alarmMonths: 0.1,
} as const

/** Dollars an hour, for the comparison with pods: Fargate on x86, and an EKS cluster. */
export const POD_PRICES = { vcpu: 0.04048, gb: 0.004445, cluster: 0.1 } as const

/** What the AWS SDK calls a time-out, and what DynamoDB, SQS and S3 call a throttled request. */
const NAMES = [
  'TimeoutError',
  'ThrottlingException',
  'ProvisionedThroughputExceededException',
  'RequestLimitExceeded',
  'RequestThrottled',
  'SlowDown',
]

/** Whether a service was too busy to answer, even after the SDK's own retries. */
export const isOverload = ({ name }: Error): boolean => NAMES.includes(name)

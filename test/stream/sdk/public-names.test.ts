import * as sdk from 'millrace'
import * as dynamodb from 'millrace/dynamodb'
import * as kafka from 'millrace/kafka'
import * as kinesis from 'millrace/kinesis'
import * as sqs from 'millrace/sqs'
import * as testing from 'millrace/testing'
import { expect, test } from 'vitest'
import manifest from '../../../package.json' with { type: 'json' }

// Each name here is a promise to users. One may be added on purpose, and none may go.
test.each([
  [manifest.exports, '. ./dynamodb ./kafka ./kinesis ./package.json ./sqs ./testing'],
  [
    sdk,
    'InputError JobCancelledError JobFailedError arg defineJob defineProgram defineSink defineSource elements files ' +
      'sequence sideOutput socket state triggers watermarks windows',
  ],
  [sdk.arg, 'choice custom duration flag integer number path string'],
  [sdk.files, 'csv csvSink json jsonLines jsonLinesSink text textSink'],
  [sdk.state, 'list map value'],
  [sdk.triggers, 'count eventTime every processingTime purging'],
  [sdk.watermarks, 'boundedOutOfOrder none punctuated'],
  [sdk.windows, 'count global session sliding tumbling'],
  [testing, 'JobFailedError runJob runProgram startJob testSink testSource'],
  [dynamodb, 'dynamoDbSink'],
  [kafka, 'kafkaSink kafkaSource'],
  [kinesis, 'kinesisSink kinesisSource'],
  [sqs, 'sqsSink sqsSource'],
])('export list %# is what was promised', (exported, names) => {
  expect(Object.keys(exported).sort()).toEqual(names.split(' '))
})

const job = sdk.defineJob('job', (env) => env.from(sdk.elements([1])).print())
const program = sdk.defineProgram('program', { jobs: { job } }, () => {})
const secret = { env: 'SECRET' }

test.each([
  [() => testing.runJob(job, { nowMs: 5 }), 'runJob has no option "nowMs"'],
  [() => testing.startJob(job, { replacements: {} }), 'startJob has no option "replacements"'],
  [async () => (await testing.startJob(job)).restart(3), 'restart takes an object of options, not 3'],
  [() => testing.runProgram(program, { arguments: [] }), 'runProgram has no option "arguments"'],
  [
    async () => kafka.kafkaSource({ brokers: '127.0.0.1:1', topic: 'a', bounded: true, discoverEvery: '1s' }),
    'takes no discoverEvery',
  ],
  [
    async () =>
      sqs.sqsSink({
        queue: 'a',
        aws: { credentials: { accessKeyId: secret, secretAccessKey: secret, token: secret } },
      }),
    'aws.credentials has no option "token"',
  ],
])('an option that would do nothing is refused (%#)', (use, message) => expect(use()).rejects.toThrow(message))

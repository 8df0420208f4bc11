// `millrace/sqs`. Everything here is a promise to users.

export { sqsSink } from './sink.js'
export { type SqsMessage, sqsSource } from './source.js'

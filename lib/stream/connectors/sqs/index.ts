// `millrace/sqs`. Everything here is a promise to users.

export { type SqsSinkOptions, sqsSink } from './sink.js'
export { type SqsMessage, type SqsSourceOptions, sqsSource } from './source.js'

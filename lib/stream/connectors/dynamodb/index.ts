// `millrace/dynamodb`. Everything here is a promise to users.

export { dynamoDbSink } from './sink.js'

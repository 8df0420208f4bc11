import type { Sink } from '../../engine/api/sink.js'
import type { BigIntegers } from '../formats/big-integers.js'
import { CSV_OPTIONS, type CsvDialect, csvFormat } from '../formats/csv.js'
import { type CsvColumns, columnsOf, type RowOf } from '../formats/csv-columns.js'
import { JSON_OPTIONS, type JsonDialect, jsonFormat, jsonLinesFormat } from '../formats/json-formats.js'
import { textFormat } from '../formats/line-format.js'
import { type CsvWriteOptions, csvOutput, jsonLinesOutput, textOutput } from '../formats/line-writers.js'
import type { Schema } from '../formats/schema.js'
import { checkOptions } from '../options.js'
import { FILE_SINK_OPTIONS, type FileSinkOptions, fileSink } from './sink.js'
import { FILE_SOURCE_OPTIONS, type FileSource, type FileSourceOptions, fileSource } from './source.js'

/** Files, folders or globs, on the worker's disk or as `s3://bucket/key`. */
export type FilePaths = string | readonly string[]

export interface JsonLinesOptions<T> extends FileSourceOptions<T>, JsonDialect {}

export interface CsvReadOptions<T> extends FileSourceOptions<T>, CsvDialect {
  /** The columns to read, and their types. Names match in any case, and with any spaces, `_` or `-`. */
  columns?: CsvColumns
}

const CSV_SINK_OPTIONS = ['columns', 'delimiter', 'header', 'byteOrderMark', 'escapeFormulas']

/** Each line of the files, without its line break. */
function text<T = string>(paths: FilePaths, options: FileSourceOptions<T> = {}): FileSource<T> {
  checkOptions(options, FILE_SOURCE_OPTIONS, 'files.text')
  return fileSource(paths, textFormat, options)
}

/**
 * One JSON value from each line that is not blank, or each object if they are back to back or indented. Only a
 * `schema` checks that it is a `T`.
 */
function jsonLines<T = unknown>(paths: FilePaths, options: JsonLinesOptions<T> = {}): FileSource<T> {
  checkOptions(options, [...FILE_SOURCE_OPTIONS, ...JSON_OPTIONS], 'files.jsonLines')
  return fileSource(paths, jsonLinesFormat(options), options)
}

/**
 * Each item of a JSON array, or each value of a file that has one or more in any other layout. The file may be of any
 * size. Only a `schema` checks that a record is a `T`.
 */
function json<T = unknown>(paths: FilePaths, options: JsonLinesOptions<T> = {}): FileSource<T> {
  checkOptions(options, [...FILE_SOURCE_OPTIONS, ...JSON_OPTIONS], 'files.json')
  return fileSource(paths, jsonFormat(options), options)
}

/**
 * An object from each row. With neither `columns` nor a `schema`, it holds text under the header's own names.
 *
 * @example
 * files.csv('clicks.csv', { columns: { user: 'string', timestamp: 'timestamp', price: 'number?' } })
 */
function csv<T>(paths: FilePaths, options: CsvReadOptions<T> & { schema: Schema<T> }): FileSource<T>
function csv<const C extends CsvColumns, Big extends BigIntegers>(
  paths: FilePaths,
  options: CsvReadOptions<never> & { columns: C; bigIntegers: Big },
): FileSource<RowOf<C, Big extends 'string' ? string : bigint>>
function csv<const C extends CsvColumns>(
  paths: FilePaths,
  options: CsvReadOptions<never> & { columns: C },
): FileSource<RowOf<C>>
function csv(paths: FilePaths, options?: CsvReadOptions<never>): FileSource<Record<string, string>>
function csv(paths: FilePaths, options: CsvReadOptions<unknown> = {}): FileSource<unknown> {
  checkOptions(options, [...FILE_SOURCE_OPTIONS, ...CSV_OPTIONS], 'files.csv')
  return fileSource(
    paths,
    csvFormat(options.columns ?? columnsOf(options.schema), options),
    options,
    options.header !== false,
  )
}

/** A line for each record: a string as it is, and anything else as JSON. */
function textSink<T = string>(folder: string, options: FileSinkOptions<T> = {}): Sink<T> {
  checkOptions(options, FILE_SINK_OPTIONS, 'files.textSink')
  return fileSink(folder, textOutput, options)
}

/** A line of JSON for each record. */
function jsonLinesSink<T = unknown>(folder: string, options: FileSinkOptions<T> = {}): Sink<T> {
  checkOptions(options, FILE_SINK_OPTIONS, 'files.jsonLinesSink')
  return fileSink(folder, jsonLinesOutput, options)
}

/** A row for each object, under a header in each file. Text that a spreadsheet would run gets a `'` before it. */
function csvSink<T extends object>(
  folder: string,
  options: FileSinkOptions<T> & CsvWriteOptions<NoInfer<keyof T & string>> = {},
): Sink<T> {
  checkOptions(options, [...FILE_SINK_OPTIONS, ...CSV_SINK_OPTIONS], 'files.csvSink')
  return fileSink(folder, csvOutput(options), options)
}

/**
 * Sources and sinks of files, all exactly once. A sink writes to a folder, in which every name that does not start
 * with `.` or `_` is committed and final.
 *
 * @example
 * env.from(files.jsonLines('s3://logs/2024/*.jsonl.gz')).to(files.csvSink('out'))
 */
export const files = { text, json, jsonLines, csv, textSink, jsonLinesSink, csvSink }

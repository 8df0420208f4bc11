// S3's documents have elements and text, and nothing else. A general parser would trim the text, which may be a key.
import { S3Error } from './s3-error.js'

/** An array repeats its element, and undefined leaves it out. */
export interface XmlElements {
  [name: string]: string | number | boolean | undefined | XmlElements | XmlElements[]
}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }
const LAST_CODE_POINT = 0x10ffff

const escaped = (text: string): string =>
  text.replace(/[&<>\p{Cc}]/gu, (char) => `&#x${char.charCodeAt(0).toString(16)};`)

function markupOf(elements: XmlElements): string {
  return Object.entries(elements)
    .flatMap(([name, values]) =>
      [values ?? []]
        .flat()
        .map((value) => `<${name}>${typeof value === 'object' ? markupOf(value) : escaped(String(value))}</${name}>`),
    )
    .join('')
}

export function xmlDocument(elements: XmlElements): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${markupOf(elements)}`
}

/** What is inside each element of that name, still as markup. */
export function elementsIn(markup: string, name: string): string[] {
  return markup
    .split(`<${name}>`)
    .slice(1)
    .map((rest) => {
      const end = rest.indexOf(`</${name}>`)
      if (end < 0) throw new S3Error('MalformedXML', `A ${name} element is not closed.`)
      return rest.slice(0, end)
    })
}

function characterOf(entity: string, name: string): string {
  const code = /^#(\d+|x[\da-f]+)$/i.test(name) ? Number(`0${name.slice(1)}`) : Number.NaN
  if (code <= LAST_CODE_POINT) return String.fromCodePoint(code)
  if (Object.hasOwn(ENTITIES, name)) return ENTITIES[name] as string
  throw new S3Error('MalformedXML', `${entity} stands for no character.`)
}

/** The text of an element that must be there. */
export function textIn(markup: string, name: string): string {
  const [text] = elementsIn(markup, name)
  if (text === undefined || text.includes('<')) throw new S3Error('MalformedXML', `Plain text is needed in ${name}.`)
  return text.replace(/&([^;]*);?/g, characterOf)
}

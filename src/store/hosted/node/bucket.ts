/**
 * A bucket of S3, or of a service that speaks its protocol, as an HTTP URL and a `fetch` that signs. The settings come
 * from the environment alone: no file is read, and no metadata service is asked.
 */
import { AwsV4Signer } from 'aws4fetch'
import { invalidArgument, option } from '../../../base/errors.js'
import { checkCallback } from '../../../base/options.js'
import type { Fetch, HttpOptions } from '../../../http/options.js'
import { httpUrl } from '../../../http/parse-url.js'
import { patientFetch } from '../../../http/waits.js'
import { textsOf } from './xml.js'

export interface Bucket {
  /** It ends in `/`. */
  url: URL
  /** What the location names in the bucket. */
  key: string
  /** Signs the requests for this bucket, and no others. A refusal comes as plain text that starts with its code. */
  fetch: Fetch
}

type Credentials = Pick<AwsV4Signer, 'accessKeyId' | 'secretAccessKey' | 'sessionToken'>

const DEFAULT_REGION = 'us-east-1'

/** As in the service's own tools, a key is written as it is, without percent signs for escapes. */
export function bucketAt(location: string, options: HttpOptions = {}): Bucket {
  const [, name, key = ''] = /^s3:\/\/([a-z\d][\w.-]*)(?:\/(.*))?$/is.exec(location) ?? []
  if (name === undefined) throw invalidArgument('write a place in a bucket as s3://BUCKET/KEY')
  // A URL would resolve these, and so name another key.
  if (/(^|\/)\.\.?(\/|$)|(^|\/)\//.test(key)) throw invalidArgument(`a part of ${location} is empty, "." or ".."`)
  if (options.token !== undefined)
    throw invalidArgument(`${option('token')} is for a prollydb server; a bucket takes AWS_ACCESS_KEY_ID`)
  const region = setting('AWS_REGION') ?? setting('AWS_DEFAULT_REGION') ?? DEFAULT_REGION
  if (!/^[\w-]+$/.test(region)) throw invalidArgument(`"${region}" is not the name of a region; see AWS_REGION`)
  const url = urlOf(name, region)
  const signing = { ...credentials(), region, service: 's3', cache: new Map<string, ArrayBuffer>() }
  const send = checkCallback('fetch', options.fetch ?? patientFetch(options.timeout ?? 0))
  const fetch: Fetch = async (to, request) => {
    if (!to.startsWith(url.href)) return send(to, request)
    const { method = 'GET', headers: given } = request
    const { headers } = await new AwsV4Signer({ ...signing, url: to, method, headers: given }).sign()
    // A service that compresses an answer weakens its ETag, which then matches no condition. Proxies change this
    // header, so it is not signed. With a range, `fetch` adds it.
    if (!headers.has('range')) headers.set('accept-encoding', 'identity')
    return explained(await send(to, { ...request, headers: Object.fromEntries(headers) }), region)
  }
  return { url, key, fetch }
}

export function urlOfKey({ url }: Bucket, key: string): URL {
  return new URL(url.href + key.split('/').map(escaped).join('/'))
}

/** In the form that is signed. */
export function escaped(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`)
}

function setting(name: string): string | undefined {
  return process.env[name]?.trim() || undefined
}

function urlOf(name: string, region: string): URL {
  const variable = ['AWS_ENDPOINT_URL_S3', 'AWS_ENDPOINT_URL'].find(setting)
  if (variable) {
    const endpoint = httpUrl(setting(variable)!)
    if (!endpoint || endpoint.username || endpoint.password || endpoint.search)
      throw invalidArgument(`${variable} must be an http or https URL, with no password or query`)
    return new URL(`${endpoint.origin}${endpoint.pathname.replace(/\/$/, '')}/${name}/`)
  }
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`
  // The service's certificate covers one more label.
  return new URL(/^[a-z\d-]+$/.test(name) ? `https://${name}.${host}/` : `https://${host}/${name}/`)
}

function credentials(): Credentials {
  const [accessKeyId, secretAccessKey] = [setting('AWS_ACCESS_KEY_ID'), setting('AWS_SECRET_ACCESS_KEY')]
  const sessionToken = setting('AWS_SESSION_TOKEN')
  if (!accessKeyId || !secretAccessKey) {
    const advice = 'for a profile or a role, "aws configure export-credentials" prints them'
    throw invalidArgument(`a bucket needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY in the environment; ${advice}`)
  }
  // The error that `fetch` has for a bad header would quote it.
  if (/[^!-~]/.test(accessKeyId + (sessionToken ?? '')))
    throw invalidArgument('AWS_ACCESS_KEY_ID and AWS_SESSION_TOKEN must be printable ASCII, with no space or line end')
  return { accessKeyId, secretAccessKey, sessionToken }
}

async function explained(response: Response, region: string): Promise<Response> {
  const { status } = response
  if (status <= 300 || status === 304 || !response.headers.get('content-type')?.includes('xml')) return response
  const xml = await response.text()
  const [actual = region] = [response.headers.get('x-amz-bucket-region') ?? [], textsOf(xml, 'Region')].flat()
  const reason = [...textsOf(xml, 'Code'), ...textsOf(xml, 'Message')].join(': ')
  const headers = new Headers(response.headers)
  headers.set('content-type', 'text/plain')
  headers.delete('content-length')
  return new Response(actual === region ? reason : `${reason} (set AWS_REGION to ${actual})`, { status, headers })
}

/** Ed25519 through WebCrypto, with keys and signatures as hexadecimal text. */
import { fromHex, toHex } from 'multiformats/bytes'
import { concatBytes } from '../../base/bytes.js'
import { invalidArgument, UsageError } from '../../base/errors.js'
import { fromBinaryString } from '../../base/text.js'

/** An Ed25519 key pair as text, for signing heads. */
export interface KeyPair {
  /** 64 hexadecimal digits, for readers. */
  publicKey: string
  /** `secret:` and 64 hexadecimal digits. Whoever has it can publish. */
  privateKey: string
}

/** Keeps a private key from being taken for a public one, which is just as long. */
const SECRET_PREFIX = 'secret:'
const KEY_PATTERN = /^[0-9a-f]{64}$/i
/** The PKCS #8 structure that ends in an Ed25519 seed; WebCrypto takes no bare seed. */
const PKCS8_PREFIX = fromHex('302e020100300506032b657004220420')

export async function generateKeys(): Promise<KeyPair> {
  const privateKey = SECRET_PREFIX + toHex(crypto.getRandomValues(new Uint8Array(32)))
  return { publicKey: await publicKeyOf(privateKey), privateKey }
}

export function checkPublicKey(key: unknown): string {
  if (typeof key === 'string' && KEY_PATTERN.test(key.trim())) return key.trim().toLowerCase()
  const isPrivate = typeof key === 'string' && key.includes(SECRET_PREFIX)
  throw invalidArgument(`the public key must be 64 hexadecimal digits${isPrivate ? ', and this is a private key' : ''}`)
}

export async function publicKeyOf(privateKey: string): Promise<string> {
  const { x } = await crypto.subtle.exportKey('jwk', await importPrivate(privateKey))
  return toHex(fromBinaryString(atob(x!.replaceAll('-', '+').replaceAll('_', '/'))))
}

export async function sign(privateKey: string, message: Uint8Array): Promise<string> {
  const key = await importPrivate(privateKey)
  return toHex(new Uint8Array(await crypto.subtle.sign('Ed25519', key, message.slice())))
}

export async function isSignedBy(publicKey: string, message: Uint8Array, signature: string): Promise<boolean> {
  if (!/^[0-9a-f]{128}$/.test(signature)) return false
  const key = await importKey('raw', fromHex(publicKey), 'verify')
  return crypto.subtle.verify('Ed25519', key, fromHex(signature).slice(), message.slice())
}

function importPrivate(key: unknown): Promise<CryptoKey> {
  const text = typeof key === 'string' ? key.trim() : ''
  const seed = text.slice(SECRET_PREFIX.length)
  if (!text.startsWith(SECRET_PREFIX) || !KEY_PATTERN.test(seed)) {
    throw invalidArgument(`the private key must be "${SECRET_PREFIX}" and 64 hexadecimal digits, as keygen writes it`)
  }
  return importKey('pkcs8', concatBytes([PKCS8_PREFIX, fromHex(seed)]), 'sign')
}

async function importKey(format: 'raw' | 'pkcs8', bytes: Uint8Array, usage: KeyUsage): Promise<CryptoKey> {
  try {
    return await crypto.subtle.importKey(format, bytes.slice(), 'Ed25519', true, [usage])
  } catch (cause) {
    const message = 'signed heads need Ed25519 in WebCrypto; in a browser, a recent one and a page served over https'
    throw new UsageError('UNSUPPORTED', message, { cause })
  }
}

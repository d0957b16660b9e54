/** Makes a self-signed certificate for loopback, so that tests need neither openssl nor a stored key. */
import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
const hex = (tag: number, digits: string) => der(tag, Buffer.from(digits, 'hex'));
const ascii = (tag: number, text: string) => der(tag, Buffer.from(text));
const [INTEGER, BITS, OCTETS, OID, UTF8, UTC_TIME] = [2, 3, 4, 6, 0x0c, 0x17];
const [ECDSA_SHA256, COMMON_NAME, ALT_NAMES] = ['2a8648ce3d040302', '550403', '551d11'];
const BASIC_CONSTRAINTS = '551d13';

interface Pair {
  key: string;
  cert: string;
}

interface Wishes {
  /** In place of `localhost` and 127.0.0.1. */
  host?: string;
  endsAt?: number;
  commonName?: string;
  /** Lets it sign others. */
  authority?: boolean;
  issuer?: Pair;
}

const nameOf = (text: string) => sequence(der(0x31, sequence(hex(OID, COMMON_NAME), ascii(UTF8, text))));

export function loopbackCertificate(wishes: Wishes = {}): Pair {
  const { host, endsAt = Date.UTC(2049, 11, 31), commonName = 'Tocsin tests', authority, issuer } = wishes;
  const end = new Date(endsAt).toISOString().replace(/^\d\d|[-T:]|\.\d+/g, '');
  const maySign = sequence(hex(OID, BASIC_CONSTRAINTS), der(OCTETS, sequence(hex(1, 'ff'))));
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const algorithm = sequence(hex(OID, ECDSA_SHA256));
  const name = nameOf(commonName);
  const hosts = host
    ? sequence(ascii(0x82, host))
    : sequence(ascii(0x82, 'localhost'), hex(0x87, '7f000001'));
  const signed = sequence(
    der(0xa0, hex(INTEGER, '02')),
    hex(INTEGER, '01'),
    algorithm,
    issuer ? nameOf(new X509Certificate(issuer.cert).subject.slice('CN='.length)) : name,
    sequence(ascii(UTC_TIME, '200101000000Z'), ascii(UTC_TIME, end)),
    name,
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(sequence(hex(OID, ALT_NAMES), der(OCTETS, hosts)), ...(authority ? [maySign] : []))),
  );
  const signature = der(BITS, Buffer.from([0]), sign('sha256', signed, issuer?.key ?? privateKey));
  return {
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    cert: new X509Certificate(sequence(signed, algorithm, signature)).toString(),
  };
}

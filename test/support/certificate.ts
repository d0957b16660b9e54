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

export function loopbackCertificate(): { key: string; cert: string } {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const algorithm = sequence(hex(OID, ECDSA_SHA256));
  const name = sequence(der(0x31, sequence(hex(OID, COMMON_NAME), ascii(UTF8, 'Tocsin tests'))));
  const hosts = sequence(ascii(0x82, 'localhost'), hex(0x87, '7f000001'));
  const signed = sequence(
    der(0xa0, hex(INTEGER, '02')),
    hex(INTEGER, '01'),
    algorithm,
    name,
    sequence(ascii(UTC_TIME, '200101000000Z'), ascii(UTC_TIME, '491231000000Z')),
    name,
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(sequence(hex(OID, ALT_NAMES), der(OCTETS, hosts)))),
  );
  const signature = der(BITS, Buffer.from([0]), sign('sha256', signed, privateKey));
  return {
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    cert: new X509Certificate(sequence(signed, algorithm, signature)).toString(),
  };
}

/** Unitree's checksum over all but the last word of a C struct, one bit at a time. It shares no code with Belay's. */
export function unitreeCrc(struct) {
  let crc = 0xffffffff;
  for (let at = 0; at < struct.length - 4; at += 4) {
    crc ^= struct.readUInt32LE(at);
    for (let bit = 0; bit < 32; bit++) crc = crc & 0x80000000 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  }
  return crc >>> 0;
}

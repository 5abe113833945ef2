import java.nio.file.Path;
import java.util.*;

/** Fill ID N: gives the store `accounts` a one-partition changelog of N distinct 16-byte keys with 100 bytes of JSON each. */
public final class Fill {
  public static void main(String[] args) throws Exception {
    Rig.exitOnFailure();
    Rig rig = new Rig(args[0], 1, "at_least_once", Path.of("unused"));
    String changelog = rig.id + "-accounts-changelog";
    rig.topics(changelog);
    Random random = new Random(1);
    byte[] memo = new byte[36];
    for (long i = 0, n = Long.parseLong(args[1]); i < n; i++) {
      random.nextBytes(memo);
      String value = "{\"cents\":" + (10_000_000 + random.nextInt(90_000_000)) + ",\"memo\":\"" + HexFormat.of().formatHex(memo) + "\"}";
      rig.send(changelog, HexFormat.of().toHexDigits(i * 0x9e3779b97f4a7c15L), value, Rig.T0 + i); // odd multiplier: distinct, unordered
    }
    rig.producer.flush();
    System.exit(0);
  }
}

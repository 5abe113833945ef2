import java.nio.charset.StandardCharsets;
import java.nio.file.*;
import java.util.*;
import org.rocksdb.*;

/**
 * Usage: History KEYS (DIRECTORY FAMILY_OPTIONS DATABASE_OPTIONS DELIMITER)...
 * Writes a seeded history into each database, and beside it DIRECTORY.rows, as RocksDB's iterator gives them.
 * Options are NAME=VALUE, parted by spaces. The delimiter is in hex, or "-" for no merges.
 */
public class History {
  public static void main(String[] args) throws Exception {
    RocksDB.loadLibrary();
    for (int at = 1; at < args.length; at += 4) {
      var options = new Options(
          DBOptions.getDBOptionsFromProps(properties("create_if_missing=true " + args[at + 2])),
          ColumnFamilyOptions.getColumnFamilyOptionsFromProps(properties("disable_auto_compactions=true " + args[at + 1])));
      boolean merges = !args[at + 3].equals("-");
      if (merges) options.setMergeOperator(appending(args[at + 3]));
      try (RocksDB database = RocksDB.open(options, args[at]); RocksIterator rows = written(database, Integer.parseInt(args[0]), merges)) {
        var text = new StringBuilder();
        for (rows.seekToFirst(); rows.isValid(); rows.next()) {
          text.append(HexFormat.of().formatHex(rows.key()) + " " + HexFormat.of().formatHex(rows.value()) + "\n");
        }
        rows.status();
        Files.writeString(Path.of(args[at] + ".rows"), text);
      }
    }
  }

  /** Leaves a compacted file, two that overlap it, and a log whose last record grows with the keys. */
  static RocksIterator written(RocksDB database, int keys, boolean merges) throws Exception {
    var random = new Random(7);
    for (int round = 0; round < 5; round++) {
      for (int step = 0; step < keys / (round == 4 ? 6 : 2); step++) {
        byte[] key = key(random.nextInt(keys));
        byte[] value = (round + "." + step + " on the shelf".repeat(random.nextInt(5))).getBytes();
        int dice = random.nextInt(10);
        if (dice == 0) database.delete(key);
        else if (merges && dice < 6) database.merge(key, value);
        else database.put(key, value);
      }
      int first = random.nextInt(keys);
      database.deleteRange(key(first), key(first + keys / 30));
      if (round < 4) database.flush(new FlushOptions());
      if (round == 1) database.compactRange();
    }
    byte[] noise = new byte[keys * 4];
    random.nextBytes(noise);
    database.put(key(keys), noise);
    return database.newIterator(new ReadOptions().setTotalOrderSeek(true));
  }

  static byte[] key(int number) {
    return String.format("item-%06d", number).getBytes();
  }

  /** By reflection, since old releases lack this constructor. */
  static MergeOperator appending(String hex) throws Exception {
    String delimiter = new String(HexFormat.of().parseHex(hex), StandardCharsets.UTF_8);
    if (delimiter.equals(",")) return new StringAppendOperator();
    return StringAppendOperator.class.getConstructor(String.class).newInstance(delimiter);
  }

  static Properties properties(String settings) {
    var properties = new Properties();
    for (String setting : settings.trim().split(" ")) properties.put(setting.split("=", 2)[0], setting.split("=", 2)[1]);
    return properties;
  }
}

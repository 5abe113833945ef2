import java.nio.file.*;
import java.util.*;
import org.rocksdb.*;

/**
 * Usage: Judge write|judge (DIRECTORY FAMILY_OPTIONS)...
 * DIRECTORY.rows has lines of FAMILY,KEY,VALUE in hex and in key order. `write` makes a database of them, with dead rows.
 * `judge` prints a line of JSON on a database that should hold them, and then goes on using it as an application would.
 */
public class Judge {
  static final HexFormat HEX = HexFormat.of();

  record Row(String family, byte[] key, byte[] value) {}

  public static void main(String[] args) throws Exception {
    RocksDB.loadLibrary();
    for (int at = 1; at < args.length; at += 2) {
      var rows = new ArrayList<Row>();
      for (String line : Files.readAllLines(Path.of(args[at] + ".rows"))) {
        String[] fields = line.split(",", -1);
        rows.add(new Row(fields[0], HEX.parseHex(fields[1]), HEX.parseHex(fields[2])));
      }
      try {
        if (args[0].equals("write")) write(args[at], args[at + 1], rows);
        else System.out.println(new Judge(args[at], args[at + 1]).judge(rows));
      } catch (RocksDBException error) {
        if (args[0].equals("write")) throw error;
        System.out.println("{\"error\":\"" + error.getMessage().replaceAll("[^\\w ./:-]", " ") + "\"}");
      }
    }
  }

  final String directory;
  final String settings;
  final Statistics statistics = new Statistics();
  final Map<String, ColumnFamilyHandle> families = new LinkedHashMap<>();
  RocksDB database;

  Judge(String directory, String settings) {
    this.directory = directory;
    this.settings = settings;
  }

  static void write(String directory, String settings, List<Row> rows) throws Exception {
    var own = new Judge(directory, settings);
    own.open(List.of("default", "keyValueWithTimestamp"));
    for (int round = 0; round < 2; round++) {
      for (Row row : rows) own.database.put(own.families.get(row.family), row.key, row.value);
      own.flush();
    }
    own.close();
  }

  String judge(List<Row> rows) throws Exception {
    var names = RocksDB.listColumnFamilies(new Options(), directory).stream().map(String::new).toList();
    open(names);
    database.verifyChecksum();
    long[] properties = new long[3];
    var compressions = new TreeSet<String>();
    for (var family : families.values()) {
      for (var table : database.getPropertiesOfAllTables(family).values()) {
        properties[0] += table.getNumEntries();
        properties[1] += table.getRawKeySize();
        properties[2] += table.getRawValueSize();
        compressions.add('"' + table.getCompressionName() + '"');
      }
    }
    int missed = missed(rows);
    long filterHits = statistics.getTickerCount(TickerType.BLOOM_FILTER_FULL_TRUE_POSITIVE);
    int outOfPlace = outOfPlace(rows);
    long skippedBefore = statistics.getTickerCount(TickerType.BLOOM_FILTER_USEFUL);
    for (Row row : rows) database.get(families.get(row.family), absent(row.key));
    long skipped = statistics.getTickerCount(TickerType.BLOOM_FILTER_USEFUL) - skippedBefore;

    var later = writeOn(rows);
    close();
    open(names);
    int wrongLater = missed(later) + outOfPlace(later);
    for (var family : families.values()) {
      database.compactRange(family, null, null,
          new CompactRangeOptions().setBottommostLevelCompaction(CompactRangeOptions.BottommostLevelCompaction.kForce));
    }
    database.verifyChecksum();
    wrongLater += missed(later) + outOfPlace(later);
    close();
    return String.format(
        "{\"families\":%d,\"properties\":%s,\"compressions\":%s,\"missed\":%d,\"outOfPlace\":%d,\"filterHits\":%d,\"skipped\":%d,\"wrongLater\":%d}",
        names.size(), Arrays.toString(properties), compressions, missed, outOfPlace, filterHits, skipped, wrongLater);
  }

  /** Deletes a third of the rows and overwrites another, partly flushed and partly in the log. */
  List<Row> writeOn(List<Row> rows) throws Exception {
    var later = new ArrayList<Row>();
    for (int at = 0; at < rows.size(); at++) {
      Row row = rows.get(at);
      if (at % 3 == 1) row = new Row(row.family, row.key, "later".getBytes());
      if (at % 3 == 0) database.delete(families.get(row.family), row.key);
      else later.add(row);
      if (at % 3 == 1) database.put(families.get(row.family), row.key, row.value);
      if (at == rows.size() / 2) flush();
    }
    return later;
  }

  int missed(List<Row> rows) throws Exception {
    int missed = 0;
    for (Row row : rows) if (!Arrays.equals(database.get(families.get(row.family), row.key), row.value)) missed++;
    return missed;
  }

  int outOfPlace(List<Row> rows) throws Exception {
    int wrong = 0;
    for (var family : families.entrySet()) {
      try (var found = database.newIterator(family.getValue(), new ReadOptions().setTotalOrderSeek(true))) {
        found.seekToFirst();
        for (Row row : rows) {
          if (!row.family.equals(family.getKey())) continue;
          if (!found.isValid() || !Arrays.equals(found.key(), row.key) || !Arrays.equals(found.value(), row.value)) wrong++;
          if (found.isValid()) found.next();
        }
        if (found.isValid()) wrong++;
        found.status();
      }
    }
    return wrong;
  }

  static byte[] absent(byte[] key) {
    return Arrays.copyOf(key, key.length + 9);
  }

  void open(List<String> names) throws Exception {
    var properties = new Properties();
    for (String setting : ("disable_auto_compactions=true " + settings).trim().split(" ")) {
      properties.put(setting.split("=", 2)[0], setting.split("=", 2)[1]);
    }
    var options = ColumnFamilyOptions.getColumnFamilyOptionsFromProps(properties)
        .setForceConsistencyChecks(true)
        .setTableFormatConfig(new BlockBasedTableConfig().setFilterPolicy(new BloomFilter(10, false)));
    var handles = new ArrayList<ColumnFamilyHandle>();
    database = RocksDB.open(
        new DBOptions().setCreateIfMissing(true).setCreateMissingColumnFamilies(true).setParanoidChecks(true).setStatistics(statistics),
        directory, names.stream().map(name -> new ColumnFamilyDescriptor(name.getBytes(), options)).toList(), handles);
    for (int at = 0; at < names.size(); at++) families.put(names.get(at), handles.get(at));
  }

  void flush() throws Exception {
    for (var family : families.values()) database.flush(new FlushOptions(), family);
  }

  void close() throws Exception {
    for (var family : families.values()) family.close();
    database.closeE();
  }
}

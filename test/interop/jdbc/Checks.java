import java.math.BigDecimal;
import java.sql.*;
import java.util.*;

/** Uses the Flight SQL JDBC driver as programs and database browsers do. Prints what it sees, a line for each. */
public class Checks {
  static String url;
  static String token;

  public static void main(String[] args) throws Exception {
    url = args[0].replace("grpc://", "jdbc:arrow-flight-sql://") + "/?useEncryption=false";
    token = args[1];
    try (Connection db = DriverManager.getConnection(url, "me", token); Statement sql = db.createStatement()) {
      statements(db, sql);
      parameters(db, sql);
      cursors(db, sql);
      browse(db.getMetaData());
      logins(sql);
    } catch (Exception error) {
      error.printStackTrace();
      // The driver's threads would keep the program alive.
      System.exit(1);
    }
  }

  static void statements(Connection db, Statement sql) throws Exception {
    show("ddl has rows", sql.execute("CREATE TABLE orders (id INT PRIMARY KEY, total DECIMAL(9, 2) NOT NULL, note TEXT)"));
    sql.execute("CREATE TABLE lines (o INT REFERENCES orders (id)); COMMENT ON COLUMN orders.note IS 'a remark'");
    show("update count", sql.executeUpdate("INSERT INTO orders VALUES (1, 9.5, 'a'), (2, 1, NULL)"));
    show("query", sql.executeQuery("FROM orders"));
    show("label", sql.executeQuery("SELECT note FROM orders").getMetaData().getColumnLabel(1));
    show("returning", sql.executeQuery("UPDATE orders SET note = 'b' WHERE id = 2 RETURNING id"));
    show("pivot", sql.executeQuery("PIVOT (SELECT note, total FROM orders) ON note USING max(total)"));
    show("types", sql.executeQuery("SELECT 'b'::ENUM('a', 'b'), '12:00:00+02'::TIMETZ, 5::HUGEINT, [1, 2], DATE '2024-02-29'"));
        show("error", failure(() -> sql.executeQuery("FROM missing")).contains("Table with name missing does not exist"));

    sql.execute("BEGIN");
    sql.execute("DELETE FROM orders");
    sql.execute("ROLLBACK");
    show("after rollback", sql.executeQuery("SELECT count(*) FROM orders"));
  }

  static void parameters(Connection db, Statement sql) throws Exception {
    sql.execute("CREATE TEMP TABLE bound (n BIGINT, d DECIMAL(9, 2), s TEXT, day DATE, at_ TIMESTAMPTZ, t TIME)");
    try (PreparedStatement insert = db.prepareStatement("INSERT INTO bound VALUES (?, ?, ?, ?, ?, ?)")) {
      for (int n = 1; n <= 3; n++) {
        insert.setLong(1, n);
        insert.setBigDecimal(2, new BigDecimal("1.25"));
        insert.setNull(3, Types.VARCHAR);
        insert.setDate(4, java.sql.Date.valueOf("2024-02-29"));
        insert.setTimestamp(5, new Timestamp(86_400_000L));
        insert.setTime(6, new Time(61_000L));
        if (n == 1) insert.execute();
        else insert.addBatch();
      }
      insert.executeBatch();
    }
    try (PreparedStatement select = db.prepareStatement("SELECT n, d, s, day, epoch(at_), t::TEXT FROM bound WHERE n > ?")) {
      for (long least : new long[] {1, 2}) {
        select.setLong(1, least);
        show("bound over " + least, select.executeQuery());
      }
    }
    show("bound rows", sql.executeQuery("SELECT count(*) FROM bound"));
    try (PreparedStatement select = db.prepareStatement("SELECT ?")) {
      select.setString(1, "text");
      show("untyped", select.executeQuery());
    }
  }

  static void cursors(Connection db, Statement sql) throws Exception {
    try (Statement outer = db.createStatement(); ResultSet many = outer.executeQuery("FROM range(1000000)")) {
      long count = 0;
      while (many.next()) if (count++ == 10) show("inner", sql.executeQuery("SELECT 1"));
      show("outer", count);
    }
    try (Statement slow = db.createStatement()) {
      slow.setQueryTimeout(1);
      String endless = "SELECT sum(hash(i)) FROM range(10000000000000) t(i)";
      show("timed out", failure(() -> slow.executeQuery(endless).next()).contains("timed out"));
    }
    show("after the time-out", sql.executeQuery("SELECT 2"));
  }

  static void browse(DatabaseMetaData about) throws Exception {
    List<String> failing = new ArrayList<>();
    for (var method : DatabaseMetaData.class.getMethods()) {
      try {
        if (method.getParameterCount() == 0 && method.invoke(about) instanceof ResultSet rows) rows.close();
      } catch (java.lang.reflect.InvocationTargetException error) {
        failing.add(method.getName() + " " + error.getCause());
      }
    }
    show("failing metadata calls", failing);
    show("product", about.getDatabaseProductName());
    show("keywords", about.getSQLKeywords().contains("QUALIFY"));
    show("converts", about.supportsConvert(Types.INTEGER, Types.VARCHAR));
    show("catalogs", about.getCatalogs());
    show("schemas", about.getSchemas("memory", null));
    show("table types", about.getTableTypes());
    show("tables", about.getTables("memory", "main", "%", new String[] {"TABLE"}), "TABLE_NAME");
    show("columns", about.getColumns("memory", "main", "orders", "%"), "COLUMN_NAME", "TYPE_NAME", "DATA_TYPE", "NULLABLE");
    show("digits", about.getColumns(null, null, "orders", "total"), "COLUMN_SIZE", "DECIMAL_DIGITS");
    show("primary key", about.getPrimaryKeys("memory", "main", "orders"), "COLUMN_NAME", "KEY_SEQ");
    String[] ends = {"FKTABLE_NAME", "FKCOLUMN_NAME", "PKTABLE_NAME", "PKCOLUMN_NAME"};
    show("imported", about.getImportedKeys("memory", "main", "lines"), ends);
    show("exported", about.getExportedKeys("memory", "main", "orders"), ends);
    show("cross", about.getCrossReference(null, null, "orders", null, null, "lines"), ends);
  }

  static void logins(Statement first) throws Exception {
    try (Connection db = DriverManager.getConnection(url + "&token=" + token); Statement sql = db.createStatement()) {
      sql.execute("BEGIN");
      sql.execute("CREATE TEMP TABLE mine AS SELECT 7");
      show("by token", sql.executeQuery("FROM mine"));
    }
    first.execute("ATTACH ':memory:' AS other");
    Connection inOther = DriverManager.getConnection(url + "&catalog=other", "me", token);
    show("catalog", inOther.createStatement().executeQuery("SELECT current_database()"));
    // These drivers close such a session twice, the second time on a channel that they have shut.
    failure(() -> { inOther.close(); return null; });
    show("refused", failure(() -> DriverManager.getConnection(url, "me", "wrong")).contains("UNAUTHENTICATED"));
  }

  static String failure(java.util.concurrent.Callable<?> work) {
    try {
      work.call();
      return "none";
    } catch (Exception error) {
      StringBuilder causes = new StringBuilder();
      for (Throwable cause = error; cause != null; cause = cause.getCause()) causes.append(cause);
      return causes.toString();
    }
  }

  static void show(String what, Object value) throws SQLException {
    if (value instanceof ResultSet result) show(what, result, new String[0]);
    else System.out.println(what + ": " + value);
  }

  /** Shows the named columns, or all. */
  static void show(String what, ResultSet result, String... names) throws SQLException {
    List<String> rows = new ArrayList<>();
    try (result) {
      while (result.next()) {
        List<String> cells = new ArrayList<>();
        for (String name : names) cells.add(result.getString(name));
        for (int at = 1; names.length == 0 && at <= result.getMetaData().getColumnCount(); at++) cells.add(result.getString(at));
        rows.add(String.join(" ", cells));
      }
    }
    show(what, String.join("; ", rows));
  }
}

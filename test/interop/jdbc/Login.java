import java.sql.*;

/** Tries each password in turn, and prints what comes of it. */
public class Login {
  public static void main(String[] args) {
    String url = args[0].replace("grpc://", "jdbc:arrow-flight-sql://") + "/?useEncryption=false";
    for (int at = 2; at < args.length; at++) {
      try (Connection db = DriverManager.getConnection(url, args[1], args[at]); Statement sql = db.createStatement()) {
        db.getMetaData().getTables(null, null, "%", null).next();
        ResultSet rows = sql.executeQuery("SELECT 'in'");
        rows.next();
        System.out.println(rows.getString(1));
      } catch (SQLException error) {
        System.out.println(String.valueOf(error.getCause()).contains("UNAUTHENTICATED") ? "refused" : error);
      }
    }
    // The driver's threads would keep the program alive.
    System.exit(0);
  }
}

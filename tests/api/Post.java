import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse.BodyHandlers;
import java.util.List;

/** Posts JSON with Java's default client: once with a length, and once in chunks. Prints each answer. */
public class Post {
    public static void main(String[] arguments) throws Exception {
        var whole = BodyPublishers.ofString(arguments[1]);
        var client = HttpClient.newHttpClient();
        for (var body : List.of(whole, BodyPublishers.fromPublisher(whole))) {
            var request = HttpRequest.newBuilder(URI.create(arguments[0])).header("Content-Type", "application/json");
            System.out.println(client.send(request.POST(body).build(), BodyHandlers.ofString()).body());
        }
    }
}

/** A record of a case. Public fields let Flink treat it as a POJO. */
public class Event {
    public long id;
    public String key;
    public long timestampMs;
    public long value;
    public boolean marked;
    public boolean right;

    Event withValue(long newValue) {
        Event copy = new Event();
        copy.id = id;
        copy.key = key;
        copy.timestampMs = timestampMs;
        copy.value = newValue;
        copy.marked = marked;
        copy.right = right;
        return copy;
    }

    @Override
    public String toString() {
        return key + "#" + id + "=" + value;
    }
}

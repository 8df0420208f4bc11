package bench;

import bench.Records.*;
import java.time.Duration;
import java.util.Set;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.CoGroupFunction;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.ProcessFunction;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.EventTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.assigners.SlidingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;

/** The queries of jobs/nexmark.ts, which says what each one asks. */
public final class Nexmark {
  private static final Duration WINDOW = Duration.ofSeconds(10);
  private static final Duration SLIDE = Duration.ofSeconds(2);
  private static final Set<String> LOCAL_STATES = Set.of("OR", "ID", "CA");
  private static final Set<String> UNTIMED = Set.of("q0", "q1", "q2", "q3");

  static void build(StreamExecutionEnvironment env, String query, String input, String output) {
    WatermarkStrategy<Event> watermarks = UNTIMED.contains(query)
        ? WatermarkStrategy.noWatermarks()
        : WatermarkStrategy.<Event>forBoundedOutOfOrderness(Duration.ofSeconds(4))
            .withTimestampAssigner((event, unused) -> event.dateTime());
    DataStream<Event> events = env.fromSource(JsonLines.source(input, Event.class), watermarks, "source");
    switch (query) {
      case "q0" -> write(bids(events), output);
      case "q1" -> write(q1(events), output);
      case "q2" -> write(bids(events).filter(bid -> bid.auction % 123 == 0).map(Price::of), output);
      case "q3" -> write(q3(events), output);
      case "q5" -> write(q5(events), output);
      case "q7" -> write(q7(events), output);
      case "q8" -> write(q8(events), output);
      case "q11" -> write(q11(events), output);
      default -> throw new IllegalArgumentException("There is no job " + query + ".");
    }
  }

  private static <T> void write(DataStream<T> results, String output) {
    results.sinkTo(JsonLines.sink(output, results.getType().getTypeClass()));
  }

  private static DataStream<Bid> bids(DataStream<Event> events) {
    return events.filter(event -> event.bid != null).map(event -> event.bid);
  }

  private static DataStream<Person> people(DataStream<Event> events) {
    return events.filter(event -> event.person != null).map(event -> event.person);
  }

  private static DataStream<Auction> auctions(DataStream<Event> events) {
    return events.filter(event -> event.auction != null).map(event -> event.auction);
  }

  private static DataStream<Bid> q1(DataStream<Event> events) {
    return bids(events).map(bid -> {
      bid.price = bid.price * 908 / 1000;
      return bid;
    });
  }

  private static DataStream<Listing> q3(DataStream<Event> events) {
    DataStream<Seller> sellers = people(events).filter(person -> LOCAL_STATES.contains(person.state)).map(Seller::of);
    DataStream<Sale> sales = auctions(events).filter(auction -> auction.category == 10).map(Sale::of);
    return sellers.keyBy(seller -> seller.id).connect(sales.keyBy(sale -> sale.seller)).process(new JoinSales());
  }

  private static DataStream<Tally> q5(DataStream<Event> events) {
    return bids(events)
        .map(bid -> bid.auction)
        .keyBy(auction -> auction)
        .window(SlidingEventTimeWindows.of(WINDOW, SLIDE))
        .aggregate(new Counting<Long>(), new ToTally())
        .windowAll(TumblingEventTimeWindows.of(SLIDE))
        .reduce(Tally::greater);
  }

  private static DataStream<Offer> q7(DataStream<Event> events) {
    return bids(events)
        .map(Offer::of)
        .keyBy(offer -> offer.auction)
        .window(TumblingEventTimeWindows.of(WINDOW))
        .reduce(Offer::higher)
        .windowAll(TumblingEventTimeWindows.of(WINDOW))
        .reduce(Offer::higher);
  }

  /** Flink's coGroup does not show its window, so the start comes from the timestamp of each result. */
  private static DataStream<NewSeller> q8(DataStream<Event> events) {
    return people(events)
        .map(Newcomer::of)
        .coGroup(auctions(events).map(auction -> auction.seller))
        .where(person -> person.id)
        .equalTo(seller -> seller)
        .window(TumblingEventTimeWindows.of(WINDOW))
        .apply(new KeepSellers())
        .process(new AddStart());
  }

  private static DataStream<Tally> q11(DataStream<Event> events) {
    return bids(events)
        .map(bid -> bid.bidder)
        .keyBy(bidder -> bidder)
        .window(EventTimeSessionWindows.withGap(WINDOW))
        .aggregate(new Counting<Long>(), new ToTally());
  }

  private static final class ToTally implements WindowFunction<Long, Tally, Long, TimeWindow> {
    @Override
    public void apply(Long key, TimeWindow window, Iterable<Long> counts, Collector<Tally> out) {
      Tally tally = new Tally();
      tally.key = key;
      tally.start = window.getStart();
      tally.end = window.getEnd();
      tally.count = counts.iterator().next();
      out.collect(tally);
    }
  }

  private static final class KeepSellers implements CoGroupFunction<Newcomer, Long, Newcomer> {
    @Override
    public void coGroup(Iterable<Newcomer> joined, Iterable<Long> sold, Collector<Newcomer> out) {
      if (sold.iterator().hasNext()) joined.forEach(out::collect);
    }
  }

  private static final class AddStart extends ProcessFunction<Newcomer, NewSeller> {
    @Override
    public void processElement(Newcomer person, Context context, Collector<NewSeller> out) {
      NewSeller seller = new NewSeller();
      seller.id = person.id;
      seller.name = person.name;
      seller.start = context.timestamp() + 1 - WINDOW.toMillis();
      out.collect(seller);
    }
  }

  private static final class JoinSales extends KeyedCoProcessFunction<Long, Seller, Sale, Listing> {
    private transient ValueState<Seller> known;
    private transient ListState<Long> waiting;

    @Override
    public void open(OpenContext context) {
      known = getRuntimeContext().getState(new ValueStateDescriptor<>("seller", Seller.class));
      waiting = getRuntimeContext().getListState(new ListStateDescriptor<>("waiting", Long.class));
    }

    @Override
    public void processElement1(Seller seller, Context context, Collector<Listing> out) throws Exception {
      known.update(seller);
      for (long auction : waiting.get()) out.collect(Listing.of(seller, auction));
      waiting.clear();
    }

    @Override
    public void processElement2(Sale sale, Context context, Collector<Listing> out) throws Exception {
      Seller seller = known.value();
      if (seller != null) out.collect(Listing.of(seller, sale.id));
      else waiting.add(sale.id);
    }
  }
}

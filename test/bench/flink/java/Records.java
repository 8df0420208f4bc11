package bench;

/** The POJOs of the Nexmark queries. Jackson writes their fields in this order. */
public final class Records {
  /** Has exactly one of the three. */
  public static class Event {
    public Person person;
    public Auction auction;
    public Bid bid;

    long dateTime() {
      return bid != null ? bid.dateTime : auction != null ? auction.dateTime : person.dateTime;
    }
  }

  public static class Person {
    public long id;
    public String name;
    public String email;
    public String city;
    public String state;
    public long dateTime;
    public String extra;
  }

  public static class Auction {
    public long id;
    public String item;
    public String description;
    public long initialBid;
    public long seller;
    public long category;
    public long dateTime;
    public long expires;
    public String extra;
  }

  public static class Bid {
    public long auction;
    public long bidder;
    public long price;
    public String channel;
    public long dateTime;
    public String extra;
  }

  public static class Price {
    public long auction;
    public long price;

    static Price of(Bid bid) {
      Price price = new Price();
      price.auction = bid.auction;
      price.price = bid.price;
      return price;
    }
  }

  public static class Seller {
    public long id;
    public String name;
    public String city;
    public String state;

    static Seller of(Person person) {
      Seller seller = new Seller();
      seller.id = person.id;
      seller.name = person.name;
      seller.city = person.city;
      seller.state = person.state;
      return seller;
    }
  }

  public static class Sale {
    public long id;
    public long seller;

    static Sale of(Auction auction) {
      Sale sale = new Sale();
      sale.id = auction.id;
      sale.seller = auction.seller;
      return sale;
    }
  }

  public static class Listing {
    public String name;
    public String city;
    public String state;
    public long auction;

    static Listing of(Seller seller, long auction) {
      Listing listing = new Listing();
      listing.name = seller.name;
      listing.city = seller.city;
      listing.state = seller.state;
      listing.auction = auction;
      return listing;
    }
  }

  public static class Offer {
    public long auction;
    public long bidder;
    public long price;
    public long dateTime;

    static Offer of(Bid bid) {
      Offer offer = new Offer();
      offer.auction = bid.auction;
      offer.bidder = bid.bidder;
      offer.price = bid.price;
      offer.dateTime = bid.dateTime;
      return offer;
    }

    static Offer higher(Offer a, Offer b) {
      if (a.price != b.price) return a.price > b.price ? a : b;
      if (a.dateTime != b.dateTime) return a.dateTime < b.dateTime ? a : b;
      if (a.auction != b.auction) return a.auction < b.auction ? a : b;
      return a.bidder <= b.bidder ? a : b;
    }
  }

  public static class Newcomer {
    public long id;
    public String name;

    static Newcomer of(Person person) {
      Newcomer newcomer = new Newcomer();
      newcomer.id = person.id;
      newcomer.name = person.name;
      return newcomer;
    }
  }

  public static class NewSeller {
    public long id;
    public String name;
    public long start;
  }

  public static class Tally {
    public long key;
    public long start;
    public long end;
    public long count;

    static Tally greater(Tally a, Tally b) {
      if (a.count != b.count) return a.count > b.count ? a : b;
      return a.key <= b.key ? a : b;
    }
  }
}

package bench;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** The same numbers as state/visits.ts. */
final class Visits {
  static final int PROFILE_BYTES = 1024;
  private static final long PRIME = 104_395_301;

  record Order(boolean update, String choice, long first, long count, long users) {
    static Order parse(String line) {
      String[] parts = line.split(" ");
      return new Order(
          parts[0].equals("update"), parts[1], Long.parseLong(parts[2]), Long.parseLong(parts[3]), Long.parseLong(parts[4]));
    }

    int user(long index) {
      if (choice.equals("stride")) return (int) (first + index * users);
      double draw = Integer.toUnsignedLong(mix((int) (first + index))) / 0x1p32;
      if (choice.equals("uniform")) return (int) (draw * users);
      // StrictMath and V8 both follow fdlibm.
      return (int) ((long) StrictMath.exp(draw * StrictMath.log(users + 1)) * PRIME % users);
    }
  }

  static int mix(int number) {
    int bits = (number ^ (number >>> 16)) * 0x85ebca6b;
    bits = (bits ^ (bits >>> 13)) * 0xc2b2ae35;
    return bits ^ (bits >>> 16);
  }

  static String key(int user) {
    return "user-" + Integer.toUnsignedString(mix(user), 36);
  }

  static int digest(int user, int visits) {
    return mix(mix(user) + visits);
  }

  static byte[] fillProfile(byte[] profile, int user, int visits) {
    int bits = digest(user, visits) | 1;
    for (ByteBuffer words = ByteBuffer.wrap(profile).order(ByteOrder.LITTLE_ENDIAN); words.hasRemaining(); ) {
      bits ^= bits << 13;
      bits ^= bits >>> 17;
      bits ^= bits << 5;
      words.putInt(bits);
    }
    return profile;
  }
}

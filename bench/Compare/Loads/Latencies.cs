namespace Uzvol.Compare.Loads;

/// <summary>A histogram that allocates nothing as it fills. Each bucket is about 1% wider than the last.</summary>
internal sealed class Latencies
{
    private const int BucketsPerDoubling = 64;

    private readonly long[] _counts = new long[40 * BucketsPerDoubling];

    public long Count { get; private set; }

    public double MaxUs { get; private set; }

    public void Add(double microseconds)
    {
        _counts[(int)(Math.Log2(Math.Max(microseconds, 1)) * BucketsPerDoubling)]++;
        Count++;
        MaxUs = Math.Max(MaxUs, microseconds);
    }

    public double PercentileUs(double fraction)
    {
        int bucket = 0;
        for (long seen = 0; seen < Count * fraction; bucket++)
            seen += _counts[bucket];
        return Math.Pow(2, (double)bucket / BucketsPerDoubling);
    }
}

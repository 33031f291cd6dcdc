namespace Uzvol.Compare.Loads;

/// <summary>A pattern of requests, which fio and the load in this process both follow.</summary>
internal sealed record Work(string Name, int Bytes, int Depth, bool Writes, bool IsRandom, bool Flushes = false)
{
    /// <summary>
    /// What the load in this process writes, over and over, in place of random bytes: a whole number of requests.
    /// </summary>
    public byte[]? Content { get; init; }

    public static Work RandomRead { get; } = new("4K random read, depth 32", 4096, 32, Writes: false, IsRandom: true);

    public static Work RandomWrite { get; } = RandomRead with { Name = "4K random write, depth 32", Writes = true };

    public static Work SequentialRead { get; } =
        new("1M sequential read, depth 8", 1 << 20, 8, Writes: false, IsRandom: false);

    public static Work SequentialWrite { get; } =
        SequentialRead with { Name = "1M sequential write, depth 8", Writes = true };

    public static Work FlushedWrite { get; } =
        RandomWrite with { Name = "4K write and flush, depth 1", Depth = 1, Flushes = true };
}

namespace Uzvol.Engine.Packing;

/// <summary>
/// Stops a volume from paying for every block while its data misleads the <see cref="Sampler"/>, as fio's does. Any
/// thread may call it. A lost update only moves the next try.
/// </summary>
internal sealed class Disappointments
{
    private const int RunTolerated = 64;
    private const int BlocksPerTry = 32;

    // Blocks that looked promising, since the last that did compress.
    private long _run;

    /// <summary>For each block that looks promising.</summary>
    public bool IsWorthATry() => _run++ is var run && (run < RunTolerated || run % BlocksPerTry == 0);

    public void OnCompressed() => _run = 0;
}

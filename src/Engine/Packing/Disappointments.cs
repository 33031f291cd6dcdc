namespace Uzvol.Engine.Packing;

/// <summary>
/// Stops a volume from paying for every block while its data misleads the <see cref="Sampler"/>, as fio's does. The
/// longer that has gone on, the longer it rests between tries. Any thread may call it. A lost update only moves the
/// next try.
/// </summary>
internal sealed class Disappointments
{
    private const int RunTolerated = 64;
    private const int RunPerRest = 8;
    private const int RestBlocksMin = 31;
    private const int RestBlocksMax = 1023;

    // Blocks that looked promising, since the last that did compress.
    private long _run;
    private long _restBlocks;

    /// <summary>Counts the blocks as passed over, if none of them is due a try.</summary>
    public bool TryPassOver(int blocks)
    {
        if (_restBlocks < blocks)
            return false;
        (_run, _restBlocks) = (_run + blocks, _restBlocks - blocks);
        return true;
    }

    /// <summary>For each block that looks promising.</summary>
    public bool IsWorthATry()
    {
        if (TryPassOver(blocks: 1))
            return false;
        if (_run++ >= RunTolerated)
            _restBlocks = Math.Clamp(_run / RunPerRest, RestBlocksMin, RestBlocksMax);
        return true;
    }

    public void OnCompressed() => (_run, _restBlocks) = (0, 0);
}

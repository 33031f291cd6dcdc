namespace Uzvol.Compare.Results;

/// <summary>uzvol beside a peer. The target, if there is one, is the least ratio of their rates.</summary>
internal sealed record Row(string Path, string Work, string PeerName, Sample Peer, Sample Ours, double? Target)
{
    public double Ratio => Ours.PerSecond / Peer.PerSecond;

    public bool IsMissed => Ratio < Target;
}

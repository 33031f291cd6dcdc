namespace Uzvol.Params.Declarations;

internal enum Changes
{
    AtStartOnly,
    AtRunTime,
}

/// <summary>A parameter's declaration and its value, which is always legal and may be read from any thread.</summary>
internal abstract class Parameter(string name, Changes changes, string meaning)
{
    public string Name => name;

    public Changes Changes => changes;

    public string Meaning => meaning;

    /// <summary>Completes the sentence "must be ...".</summary>
    public abstract string LegalValues { get; }

    public abstract string DefaultText { get; }

    public abstract string ValueText { get; }

    /// <summary>Takes the value if it is legal, and otherwise changes nothing.</summary>
    public abstract bool TrySet(string text);
}
